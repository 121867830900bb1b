"""The timeline, the load and the price over one time axis."""

from markupsafe import Markup

from adapters.web.charts.lanes import Timeline
from adapters.web.charts.night import Night
from adapters.web.charts.power import PowerChart
from adapters.web.charts.scales import TimeScale
from adapters.web.templating import render


def night_figure(night: Night, with_lanes: bool = True) -> Markup:
    scale = TimeScale(night.span, night.site.zone)
    html = render(
        "parts/night.html",
        night.site,
        ticks=scale.ticks(),
        now=scale.x(night.now) if night.now else None,
        timeline=Timeline(night, scale) if with_lanes else None,
        chart=PowerChart(night, scale),
    )
    return Markup(html)
