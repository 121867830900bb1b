"""The site file."""

from adapters.files.site.loading import load_settings, load_site_tariff, load_tariff

__all__ = ["load_settings", "load_site_tariff", "load_tariff"]
