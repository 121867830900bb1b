"""The agent's log: a line for each thing that an operator would ask about, as text or JSON."""

import json
import logging
import os
import re
import sys
from contextlib import suppress
from datetime import datetime

from adapters.secrets import Secrets
from adapters.settings import Settings
from agent.commands import Command, KeepRecord, PublishAlert, PublishTasks
from agent.ports import Agent

log = logging.getLogger("depotwatt")
# Whoever embeds the agent, as the demo does, gets no log unless they ask for one.
_OURS = ("depotwatt", "adapters", "agent")
for _name in (*_OURS, "amqtt"):
    logging.getLogger(_name).addHandler(logging.NullHandler())

_SYSLOG_PRIORITIES = {"critical": 2, "error": 3, "warning": 4, "info": 6, "debug": 7}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def set_up_logging(settings: Settings, level: str, as_json: bool) -> None:
    """Libraries stay at warnings whatever the level, since below that they log whole frames."""
    handler = logging.StreamHandler()
    handler.setFormatter(LineFormatter(settings, as_json))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _OURS:
        logging.getLogger(name).setLevel(level.upper())
    # It reports every client that hangs up as an error.
    logging.getLogger("amqtt").setLevel(logging.CRITICAL)


def hide_secrets(settings: Settings) -> None:
    """Those of a site file that has been read again."""
    for handler in logging.getLogger().handlers:
        if isinstance(handler.formatter, LineFormatter):
            handler.formatter.secrets.add(settings)


class LineFormatter(logging.Formatter):
    def __init__(self, settings: Settings, as_json: bool) -> None:
        super().__init__()
        self._zone = settings.site.zone
        self.secrets = Secrets(settings)
        self._as_json, self._to_journald = as_json, _is_heard_by_journald()

    def format(self, record: logging.LogRecord) -> str:
        text = self._text(record)
        if not self._to_journald:
            return text
        # Without this it files every line as information, and `journalctl -p warning` is empty.
        return re.sub("(?m)^", f"<{_SYSLOG_PRIORITIES.get(record.levelname.lower(), 6)}>", text)

    def _text(self, record: logging.LogRecord) -> str:
        at = datetime.fromtimestamp(record.created, self._zone)
        level, message = record.levelname.lower(), self.secrets.hidden(record.getMessage())
        trace = (
            self.secrets.hidden(self.formatException(record.exc_info)) if record.exc_info else ""
        )
        trace = trace or self.secrets.hidden(getattr(record, "traceback", ""))
        if self._as_json:
            line = {"at": at.isoformat(), "level": level, "logger": record.name, "message": message}
            return json.dumps(line | ({"traceback": trace} if trace else {}))
        # Text from outside can neither forge a line nor steer the terminal.
        message = _CONTROL_CHARACTERS.sub(lambda found: ascii(found[0])[1:-1], message)
        return f"{at:%Y-%m-%d %H:%M:%S} {level:<7} {message}\n{trace}".rstrip()


def _is_heard_by_journald() -> bool:
    """The variable alone proves nothing, since a child with another stream inherits it."""
    with suppress(OSError):
        stream = os.fstat(sys.stderr.fileno())
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False


def log_commands(agent: Agent) -> None:
    """Log alerts, new yard tasks and finished sessions, and at debug level every command."""
    known_tasks = {task.id for task in agent.depot.tasks}

    def hear(command: Command) -> None:
        nonlocal known_tasks
        match command:
            case PublishAlert(alert, cleared=False):
                log.warning("alert: %s", alert.text)
            case PublishAlert(alert):
                log.info("cleared: %s", alert.text)
            case PublishTasks(tasks):
                for task in tasks:
                    if task.id not in known_tasks:
                        log.info("task %d: %s", task.id, task.text)
                known_tasks = {task.id for task in tasks}
            case KeepRecord(record):
                who = record.vehicle or "an unknown vehicle"
                where = agent.depot.site.label(record.connector)
                log.info("%s took %.1f kWh on %s", who, record.energy_kwh, where)
            case _:
                log.debug("%.300r", command)

    agent.listen(hear)
