"""`check --notify`: a test message to each recipient, and one heartbeat."""

import json
from concurrent.futures import ThreadPoolExecutor

from adapters.notify.courier import deliver, link_to_page
from adapters.notify.heartbeat import beat
from adapters.notify.letters import Letter, plain
from adapters.settings import Recipient, Settings
from adapters.wording import joined


def check_phones(settings: Settings, as_json: bool) -> int:
    with ThreadPoolExecutor() as pool:
        tries = {r.name: pool.submit(deliver, r, _test(settings, r)) for r in settings.recipients}
        if settings.heartbeat:
            tries["[heartbeat]"] = pool.submit(beat, settings.heartbeat)
    faults = {name: attempt.result() for name, attempt in tries.items()}
    errors = [f"{name}: not sent: {fault}." for name, fault in faults.items() if fault]
    sent = [name for name, fault in faults.items() if not fault]
    if as_json:
        result = {"passed": not errors, "errors": errors, "warnings": settings.warnings}
        print(json.dumps(result | {"sent": sent}, indent=2))
    else:
        print(*(f"{name}: a test was sent." for name in sent), *errors, sep="\n")
    return 1 if errors else 0


def _test(settings: Settings, recipient: Recipient) -> Letter:
    topics = joined([topic.replace("_", " ") for topic in recipient.send], 9)
    line = f"This is a test from depotwatt. You will get: {topics}. See that the link opens."
    return Letter(plain(f"{settings.site.id}: test"), [(line, False)], link_to_page(settings))
