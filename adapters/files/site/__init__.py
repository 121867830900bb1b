"""The site file."""

from adapters.files.site.loading import load_settings

__all__ = ["load_settings"]
