"""A pytest fixture that runs a site against simulated chargers.

pytest loads this in every run, so the product itself is imported only when the fixture is used.
"""

from __future__ import annotations

from io import StringIO
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import pytest

if TYPE_CHECKING:
    from adapters.outcome import Outcome
    from planner.site import Site


class ReplayFixture(Protocol):
    def __call__(
        self,
        site: str | Path,
        trace: str | Path,
        scenario: str | Path | None = None,
        *,
        check: bool = True,
    ) -> Outcome: ...


@pytest.fixture(scope="session")
def depotwatt_replay(pytestconfig: pytest.Config) -> ReplayFixture:
    """Replay a site's trace on simulated chargers; fail on a short vehicle or a breached limit.

    Call it as `depotwatt_replay(site, trace, scenario=None, check=True)`, with paths from
    pytest's root directory. It returns the outcome.
    """

    def run(
        site: str | Path,
        trace: str | Path,
        scenario: str | Path | None = None,
        *,
        check: bool = True,
    ) -> Outcome:
        __tracebackhide__ = True
        from adapters.errors import BadInput

        root = pytestconfig.rootpath
        try:
            depot, outcome = _replay(
                root / site, root / trace, root / scenario if scenario else None
            )
        except BadInput as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        if check and not outcome.passed:
            pytest.fail(_failure(depot, outcome))
        return outcome

    return run


def _replay(site: Path, trace: Path, scenario: Path | None) -> tuple[Site, Outcome]:
    from adapters.files.table.options import TableOptions
    from depotwatt.replaying import load_days
    from simulators.replay import replay

    days = load_days(site, trace, scenario, TableOptions())
    return days.settings.site, replay(days.settings, days.messages, days.scenario)


def _failure(site: Site, outcome: Outcome) -> str:
    from rich.console import Console

    from depotwatt.terminal.live import print_so_far

    text = StringIO()
    print_so_far(Console(file=text, width=100, force_terminal=False), site, outcome)
    return text.getvalue().strip()
