"""The Python API. Each function loads what it needs, so that importing the package is instant."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any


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


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)
