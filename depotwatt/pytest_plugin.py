"""A pytest fixture that runs a site against simulated chargers.

pytest loads this in every run, so the product itself is imported only when the fixture is used.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest

from depotwatt.api import replay

Summary = dict[str, Any]
_ALERTS_SHOWN = 10


@pytest.fixture(scope="session")
def depotwatt_replay(pytestconfig: pytest.Config) -> Callable[..., Summary]:
    """Replay a site's trace on simulated chargers; fail on a short vehicle or a breached limit.

    Call it as `depotwatt_replay(site, trace, scenario=None, check=True)`, with paths from
    pytest's root directory. It returns what `depotwatt replay --json` prints.
    """

    def run(
        site: str | Path,
        trace: str | Path,
        scenario: str | Path | None = None,
        *,
        check: bool = True,
    ) -> Summary:
        __tracebackhide__ = True
        from adapters.errors import BadInput

        root = pytestconfig.rootpath
        try:
            summary = replay(root / site, root / trace, scenario=scenario and root / scenario)
        except BadInput as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        if check and (summary["short"] or summary["limit_breaches"]):
            pytest.fail("\n".join(_troubles(summary)))
        return summary

    return run


def _troubles(summary: Summary) -> Iterator[str]:
    for stay in summary["stays"]:
        if not stay["ready"]:
            charge = f"{stay['departure_kwh']:.1f} of {stay['required_kwh']:.1f} kWh"
            yield f"{stay['vehicle']} left at {stay['departure']} with {charge}. {stay['reason']}"
    for breach in summary["breaches"]:
        power = f"{breach['worst_kw']:.1f} kW against {breach['limit_kw']:g}"
        if breach["limit_amps"]:
            power = f"{breach['worst_amps']:.1f} A against {breach['limit_amps']:g}"
        yield f"{breach['of']}: {power}, from {breach['from']} until {breach['until']}."
    for alert in summary["alerts"][:_ALERTS_SHOWN]:
        yield f"Alert at {alert['since']}: {alert['text']}"
