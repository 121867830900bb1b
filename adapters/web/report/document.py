"""What the reports share: the file around them, and the comparison with the baseline."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, NamedTuple

from markupsafe import Markup

from adapters.outcome import Outcome
from adapters.web.templating import render, static_text
from adapters.wording import SPACE, Words, cost_terms, kw, kwh, number
from planner.plan import Cost
from planner.site import Site


@dataclass(frozen=True)
class Result:
    """The figures by which a plan is compared. A replay's `Outcome` has the same."""

    ready: int
    missing_kwh: float
    energy_kwh: float
    peak_kw: float
    crew_tasks: int
    cost: Cost


class Row(NamedTuple):
    name: str
    ours: str
    baseline: str
    change: str
    tone: str


def document(
    template: str,
    site: Site,
    ours: Result | Outcome,
    baseline: Result | Outcome | None,
    **values: Any,
) -> str:
    other = baseline or ours
    return standing_alone(
        f"report/{template}",
        site,
        ours=ours,
        baseline=baseline,
        service_rows=_service_rows(site, ours, other),
        cost_rows=_cost_rows(ours.cost, other.cost, Words(site)),
        **values,
    )


def standing_alone(template: str, site: Site, **values: Any) -> str:
    style = static_text("base.css", "charts.css", "report.css", "records.css")
    style_hash = base64.b64encode(sha256(style.encode()).digest()).decode()
    return render(template, site, style=Markup(style), style_hash=style_hash, **values)


def _service_rows(site: Site, ours: Result | Outcome, baseline: Result | Outcome) -> list[Row]:
    rows = [
        _row("Ready", ours.ready, baseline.ready, number, better=1, decisive=True),
        _row("Energy missing", ours.missing_kwh, baseline.missing_kwh, kwh),
        _row("Energy charged", ours.energy_kwh, baseline.energy_kwh, kwh, better=0),
        _row("Site peak", ours.peak_kw, baseline.peak_kw, kw),
        _row("Crew tasks", ours.crew_tasks, baseline.crew_tasks, number),
    ]
    if isinstance(ours, Outcome) and isinstance(baseline, Outcome):
        if site.counts_amps:
            most = (max(each.peak_amps, default=0.0) for each in (ours, baseline))
            rows.append(_row("Most on a line", next(most), next(most), _amps))
        if site.exports:
            rows.append(_row("Exported", ours.export_kwh, baseline.export_kwh, kwh, better=0))
    return rows


def _amps(amps: float) -> str:
    return f"{number(amps, 0)}{SPACE}A"


def _cost_rows(ours: Cost, baseline: Cost, say: Words) -> list[Row]:
    """The last is the total."""
    total = _row("Total", ours.total, baseline.total, say.money, decisive=True)
    return [*(_row(name, a, b, say.money) for name, (a, b) in cost_terms(ours, baseline)), total]


def _row(
    name: str,
    ours: float,
    baseline: float,
    spell: Callable[[float], str],
    better: int = -1,
    decisive: bool = False,
) -> Row:
    """`better` is the sign of a change for the better, or 0 where neither is.

    A plan trades one figure for another, so a loss is red only where the row is `decisive`.
    """
    change = ours - baseline
    if spell(ours) == spell(baseline):
        return Row(name, spell(ours), spell(baseline), "same", "quiet")
    tone = "good" if change * better > 0 else "bad" if decisive else ""
    return Row(name, spell(ours), spell(baseline), "+" * (change > 0) + spell(change), tone)
