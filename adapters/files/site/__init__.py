"""The site file. Each table is a `Section`, a pydantic model whose fields are its keys.

1. A key is a field of the section or of its dataclass: `kw: Annotated[float, Field(ge=0, le=9)]`.
2. A table is `class SolarSection(Section, Solar)`, with `solar: SolarSection` on `SiteFile`.
3. `file.solar.build(Solar)` in `loading._settings` hands on each field by its name.

A key with a default is optional. `TariffSection` builds by hand, and a vehicle's defaults are
those of `Vehicle`.
"""

from adapters.files.site.loading import load_settings, load_site_tariff, load_tariff

__all__ = ["load_settings", "load_site_tariff", "load_tariff"]
