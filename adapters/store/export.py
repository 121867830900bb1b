"""A journal as a trace: what the agent was told, and the stays that only its chargers saw."""

from collections.abc import Iterator
from heapq import merge
from pathlib import Path

from adapters.errors import BadInput
from adapters.mqtt.outbound import EVENTS_WITH_A_TOPIC, message_for, trace_line
from adapters.store import schema
from adapters.store.reading import JOURNAL_FILE, read_history
from adapters.store.unannounced import unannounced_stays


def trace_lines(folder: Path) -> Iterator[str]:
    if not (folder / JOURNAL_FILE).is_file():
        raise BadInput(
            f"{folder}: there is no journal here. Give --state the folder that `depotwatt run` had."
        )
    with read_history(folder) as history:
        if 0 < history.version < len(schema.MIGRATIONS):
            raise BadInput(
                f"{folder}: the journal is from an older depotwatt. Start `depotwatt run` on it "
                "once, which brings it up to date."
            )
        if (site := history.site()) is None:
            return
        site_id, zone = site
        told = history.events(kinds={kind.__name__ for kind in EVENTS_WITH_A_TOPIC})
        for event in merge(told, unannounced_stays(history), key=lambda event: event.at):
            if message := message_for(site_id, zone, event):
                yield trace_line(message, zone)
