"""The charts that the page and the reports share, as geometry for their templates."""
