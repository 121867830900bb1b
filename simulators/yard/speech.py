"""The yard talks to the agent as real things do: in MQTT messages."""

from datetime import UTC

from pydantic import AwareDatetime, BaseModel, TypeAdapter

from adapters.mqtt.message import Message
from adapters.mqtt.outbound import message_for
from agent.events import Event
from planner.problem import Move
from planner.site import Connector, Site


class _Task(BaseModel):
    id: int
    at: AwareDatetime
    charger: str
    connector: int
    unplug: str | None
    plug_in: str | None
    by_driver: bool

    def move(self) -> Move:
        connector = Connector(self.charger, self.connector)
        return Move(self.at.astimezone(UTC), connector, self.unplug, self.plug_in, self.by_driver)


_TASKS = TypeAdapter(list[_Task])


def spoken(site: Site, event: Event) -> Message:
    message = message_for(site.id, site.zone, event)
    assert message is not None, f"{event} has no topic"
    return message


def read_tasks(site: Site, payload: bytes) -> dict[int, Move]:
    """The moves in the `tasks` document, by id, but for any at connectors that are not here."""
    moves = {task.id: task.move() for task in _TASKS.validate_json(payload or b"[]")}
    return {id: move for id, move in moves.items() if move.connector in site.connectors}
