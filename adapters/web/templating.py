"""The templates. Everything put into them is escaped, so names stay text."""

from importlib.resources import files
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from adapters import wording
from planner.site import Site


def _level(name: str) -> str:
    """An id as one level of a path. Browsers resolve `..`, so that gets a `+`, which no id has."""
    return quote(name, safe="") + ("+" if name in (".", "..") else "")


_TEMPLATES = Environment(
    loader=PackageLoader("adapters.web"),
    autoescape=True,
    undefined=StrictUndefined,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters.update(
    number=wording.number,
    kw=wording.kw,
    kwh=wording.kwh,
    counted=wording.counted,
    duration=wording.duration,
    sentence=wording.sentence,
    level=_level,
)


def render(template: str, site: Site, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(site=site, say=wording.Words(site), **values)


def render_plain(template: str, **values: Any) -> str:
    """For those who may not know anything of the site."""
    return _TEMPLATES.get_template(template).render(**values)


def static_text(*names: str) -> str:
    folder = files("adapters.web") / "static"
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)
