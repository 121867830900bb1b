"""The Python API. Each function loads what it needs, so that importing the package is instant."""

from os import PathLike
from pathlib import Path
from typing import Any, Literal


def plan(
    site: str | PathLike[str],
    day: str | PathLike[str],
    *,
    seconds: float | None = None,
    seed: int = 0,
    strategy: Literal["optimised", "baseline"] = "optimised",
) -> dict[str, Any]:
    """Plan one night, and return what `depotwatt plan --json` prints."""
    from adapters.files.table.options import TableOptions
    from depotwatt.planning import load_day, plan_document_for

    if strategy not in ("optimised", "baseline"):
        raise ValueError(f"strategy is 'optimised' or 'baseline', not {strategy!r}")
    if seconds is not None and not seconds > 0:
        raise ValueError(f"seconds must be above 0, not {seconds!r}")
    read = load_day(Path(site), Path(day), TableOptions())
    return plan_document_for(read.problem, read.orders, seconds, seed, strategy == "baseline")


def replay(
    site: str | PathLike[str],
    trace: str | PathLike[str],
    *,
    scenario: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """Run recorded days in virtual time, and return what `depotwatt replay --json` prints."""
    from adapters.files.summary_json import summary_document
    from adapters.files.table.options import TableOptions
    from depotwatt.replaying import load_days
    from simulators import replay as virtual
    from simulators.baseline import baseline_outcome

    days = load_days(Path(site), Path(trace), Path(scenario) if scenario else None, TableOptions())
    outcome = virtual.replay(days.settings, days.messages, days.scenario)
    baseline = baseline_outcome(days.settings.site, days.messages, days.scenario.habits)
    return summary_document(days.settings.site, outcome, baseline)
