"""The site file. Each table is a `Section`, a pydantic model whose fields are its keys.

A new key: `spare_kw: Annotated[float, Field(ge=0, le=500)] = 0.0` on its section, or on the
dataclass that the section inherits. It reaches the field of that name in what the section builds.
A new table: `class SolarSection(Section, Solar)`, and `solar: SolarSection` on `SiteFile`.
Then hand on `file.solar.build(Solar)` in `loading._settings`, and describe the keys in the manual.
"""

from adapters.files.site.loading import load_settings, load_site_tariff, load_tariff

__all__ = ["load_settings", "load_site_tariff", "load_tariff"]
