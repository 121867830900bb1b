"""The state as the last run left it."""

import logging
from collections.abc import Iterable
from datetime import datetime

from agent.core.refit import reopened
from agent.core.restore import left_open
from agent.core.step import absorb
from agent.events import Event, TransactionStopped
from agent.records import ChargingRecord
from agent.state import Depot, empty_depot
from planner.site import Site

log = logging.getLogger(__name__)


def restored(site: Site, checkpoint: Depot | None, later: list[Event], now: datetime) -> Depot:
    if checkpoint is None:
        return _absorbed(empty_depot(site, later[0].at if later else now), later)
    # First, since later events may name a charger that the checkpoint does not have.
    return _absorbed(reopened(checkpoint, now), later)


def closed_by_a_start(checkpoint: Depot | None, later: list[Event]) -> list[ChargingRecord]:
    """The sessions on chargers that the site file has lost, unless they had ended anyway."""
    ended = {event.transaction_id for event in later if isinstance(event, TransactionStopped)}
    records = left_open(checkpoint, checkpoint.site) if checkpoint else []
    return [record for record in records if record.transaction_id not in ended]


def _absorbed(depot: Depot, events: Iterable[Event]) -> Depot:
    for event in events:
        try:
            depot = absorb(depot, [event])
        except Exception:
            # One event must not keep the agent from ever starting again.
            log.exception("left out of the restored state: %.500r", event)
    return depot
