"""The page, the JSON API and reports."""
