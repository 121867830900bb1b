"""What a site meter's readings say about how it is set up."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from math import log, log10
from typing import NamedTuple

from adapters.modbus.figures import Figures
from adapters.modbus.meter import Look
from agent.core.estimated.metering import IMPOSSIBLE_LOAD
from planner.site import Site

# No meter resolves less. The halves of a float, in the wrong order, often come to this.
_FINEST = 1e-9
# No mistaken unit is further out than this.
_WORST_SCALE = 2000
# Below this, a meter's own error can give a line either sign and any power factor.
_IDLE_KW = 0.1
_USUAL_POWER_FACTOR = 0.9


class Doubt(NamedTuple):
    text: str
    # Otherwise it is a warning.
    is_fault: bool = True


def doubts_of(site: Site, looks: Sequence[Look], now: datetime) -> list[Doubt]:
    look, most_kw = looks[-1], IMPOSSIBLE_LOAD * site.grid_limit_kw

    def all_fit(looks: Sequence[Look], kw: float) -> bool:
        return all(_fits(site, each.figures, kw) for each in looks)

    swapped = [each.swapped for each in looks]
    if not all_fit(looks, most_kw) and all_fit(swapped, most_kw) and look.settings.layout:
        order, kw = swapped[-1].layout.word_order, swapped[-1].figures.kw
        text = f"Its words are swapped: the other way round it reads {kw:.1f} kW."
        return [Doubt(f'{text} Set word_order = "{order}".')]
    if not all_fit(looks, _WORST_SCALE * most_kw):
        text = "These are not a meter's figures. Check the model, or the format and the addresses."
        return [Doubt(f"{text} They count from 0 here, and from 1 in many manuals.")]
    sun_kw = site.solar.most_kw(now, site.zone) if site.solar else 0.0
    sizes = [*_units(site, look, now, sun_kw)] or [*_size(site, look, now, sun_kw)]
    return [*sizes, *_signs(site, look, sun_kw), *_lines(site, look.figures)]


def _fits(site: Site, figures: Figures, most_kw: float) -> bool:
    currents_kw = (amps * site.supply.voltage / 1000 for amps in figures.amps)
    powers_kw = (figures.kw, *figures.line_kw, *currents_kw)
    return all(kw == 0 or _FINEST < abs(kw) <= most_kw for kw in powers_kw)


def _units(site: Site, look: Look, now: datetime, sun_kw: float) -> Iterator[Doubt]:
    """Power and current are measured apart, so each checks the other."""
    figures, voltage = look.figures, site.supply.voltage
    kva = voltage * sum(figures.unsigned_amps) / 1000
    kw = sum(map(abs, figures.line_kw)) or abs(figures.kw)
    if not (kw and kva) or max(kw, kva) < 3 * _IDLE_KW:
        return
    found = (
        f"Its currents at {voltage:.0f} V come to {kva:,.4g} kVA, but its power to {kw:,.4g} kW."
    )
    factor = 10.0 ** round(log10(kw / kva / _USUAL_POWER_FACTOR))
    # A roof cancels the building's power, but not its reactive current.
    if factor > 1 or kw / kva < (0.02 if sun_kw else 0.12):
        usual_kw = max(site.base_load.at(now), 0.2 * site.grid_limit_kw)
        if look.settings.layout is None:
            cure = "Check [site] voltage, and the meter's own settings."
        elif abs(log(kw / usual_kw)) > abs(log(kva / usual_kw)):
            cure = f"Try power_unit_w = {look.layout.power_unit_w / factor:g}."
        else:
            cure = f"Try current_unit_amps = {look.layout.current_unit_amps * factor:g}."
        yield Doubt(f"The scale is wrong. {found} {cure}")
    elif kw > 1.25 * kva and site.counts_amps:
        yield Doubt(f"{found} Check [site] voltage, and that every line's current is read.")
    elif kw < 0.6 * kva and not sun_kw:
        cure = "Unless motors are idling, a clamp is reversed or on another line than its voltage."
        yield Doubt(f"{found} {cure}", is_fault=False)


def _size(site: Site, look: Look, now: datetime, sun_kw: float) -> Iterator[Doubt]:
    figures, forecast_kw = look.figures, site.base_load.at(now)
    kw = max(abs(figures.kw), sum(map(abs, figures.line_kw)))
    cure = "Check scale, which is the ratio of its current transformers"
    cure += "." if figures.amps else ", and power_unit_w."
    if kw > IMPOSSIBLE_LOAD * site.grid_limit_kw:
        text = f"{kw:,.0f} kW cannot flow through a supply of {site.grid_limit_kw:.4g} kW."
        yield Doubt(f"The scale is wrong. {text} {cure}")
    elif kw + sun_kw < 0.3 * forecast_kw:
        text = (
            f"It reads {kw:.3g} kW, where base_load expects {forecast_kw:.3g} kW of the building."
        )
        yield Doubt(f"The scale may be wrong. {text} {cure}", kw + sun_kw < 0.11 * forecast_kw)
    elif not kw:
        yield Doubt("It reads nothing, so nothing can be checked. Switch a load on.", False)


def _signs(site: Site, look: Look, sun_kw: float) -> Iterator[Doubt]:
    figures, out_kw = look.figures, -sun_kw - _IDLE_KW
    backwards = [f"L{n}" for n, kw in enumerate(figures.line_kw, 1) if kw < out_kw]
    roof = " A roof needs [solar] in the site file." * (site.solar is None)
    if figures.kw < out_kw and not any(kw > _IDLE_KW for kw in figures.line_kw):
        cure = "Remove reversed = true" if look.settings.reversed else "Set reversed = true"
        text = f"It is reversed: it shows {-figures.kw:,.4g} kW leaving the site."
        yield Doubt(f"{text} {cure}, or turn its clamps round.{roof}")
    elif backwards:
        text = f"The clamp on {' and '.join(backwards)} is reversed: power seems to leave there."
        yield Doubt(f"{text} Turn it round.{roof}")
    elif min(figures.kw, *figures.line_kw, 0) < -_IDLE_KW:
        text = "Power leaves the site. That may be the sun or a reversed clamp: check after dark."
        yield Doubt(text, is_fault=False)


def _lines(site: Site, figures: Figures) -> Iterator[Doubt]:
    lines, summed_kw = site.supply.lines, sum(figures.line_kw)
    slack_kw = 0.25 * sum(map(abs, figures.line_kw)) + 3 * _IDLE_KW
    if len(figures.line_kw) >= lines and abs(summed_kw - figures.kw) > slack_kw:
        text = f"Its lines add up to {summed_kw:,.4g} kW, but its total is {figures.kw:,.4g} kW."
        yield Doubt(f"{text} Check the addresses, and the direction of each clamp.")
    if site.limit_amps and len(figures.amps) < lines:
        text = "It does not give each line's current, so the building counts as spread evenly."
        yield Doubt(text, is_fault=False)
    if site.counts_amps and any(amps > 1 for amps in figures.unsigned_amps[lines:]):
        yield Doubt(f"It shows current on more lines than the supply's {lines}. Set [site] phases.")
