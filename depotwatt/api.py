"""The Python API. Each function loads what it needs, so that importing the package is instant."""

from collections.abc import Mapping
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
    table: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Plan one night, and return what `depotwatt plan --json` prints."""
    from adapters.files.site.sources import options_from_python
    from depotwatt.planning import load_site_and_day, plan_document_for

    if strategy not in ("optimised", "baseline"):
        raise ValueError(f"strategy is 'optimised' or 'baseline', not {strategy!r}")
    if seconds is not None and not seconds > 0:
        raise ValueError(f"seconds must be above 0, not {seconds!r}")
    read = load_site_and_day(Path(site), Path(day), options_from_python(table or {}))
    return plan_document_for(read.problem, read.orders, seconds, seed, strategy == "baseline")


def replay(
    site: str | PathLike[str],
    trace: str | PathLike[str],
    *,
    scenario: str | PathLike[str] | None = None,
    table: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Run recorded days in virtual time, and return what `depotwatt replay --json` prints."""
    from adapters.files.site.sources import options_from_python
    from adapters.files.summary_json import summary_document
    from depotwatt.replaying import load_days
    from simulators.what_if import run_trial

    options = options_from_python(table or {})
    days = load_days(Path(site), Path(trace), Path(scenario) if scenario else None, options)
    trial = run_trial(days.settings, days.messages, days.scenario)
    return summary_document(trial.site, trial.outcome, trial.baseline)
