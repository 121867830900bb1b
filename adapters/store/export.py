"""A journal as a trace: what the agent was told, and the stays that only its chargers saw."""

from collections.abc import Iterator
from heapq import merge
from pathlib import Path

from adapters.mqtt.outbound import EVENTS_WITH_A_TOPIC, message_for, trace_line
from adapters.store.reading import read_history, require_journal
from adapters.store.unannounced import unannounced_stays


def trace_lines(folder: Path) -> Iterator[str]:
    require_journal(folder)
    with read_history(folder) as history:
        if (site := history.site()) is None:
            return
        site_id, zone = site
        told = history.events(kinds={kind.__name__ for kind in EVENTS_WITH_A_TOPIC})
        for event in merge(told, unannounced_stays(history), key=lambda event: event.at):
            if message := message_for(site_id, zone, event):
                yield trace_line(message, zone)
