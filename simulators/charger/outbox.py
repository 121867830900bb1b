"""What a charger has yet to say. Transaction messages survive a broken link and keep order."""

from collections import deque
from dataclasses import dataclass
from datetime import datetime, timedelta

from ocpp.v16.enums import Action, ConfigurationKey

from simulators.charger.configuration import Configuration
from simulators.charger.connector import Transaction
from simulators.charger.messages import Call, Payload
from simulators.charger.quirks import Quirk, Quirks


@dataclass(slots=True, eq=False)
class Letter:
    action: str
    payload: Payload
    transaction: Transaction | None = None
    tries: int = 0
    # It was written while there was no link.
    offline: bool = False
    # As OCPP 2.0.1 says it, kept so that a second try is the same.
    worded: Call | None = None

    def call(self) -> Call:
        if self.transaction is None or self.action == Action.start_transaction:
            return Call(self.action, self.payload)
        # Only now is the id known, for a transaction that began offline.
        return Call(self.action, {"transactionId": self.transaction.id} | self.payload)


class Outbox:
    def __init__(self, quirks: Quirks, configuration: Configuration) -> None:
        self._quirks = quirks
        self._configuration = configuration
        self.letters: deque[Letter] = deque()
        self.unanswered: Letter | None = None
        # Transaction messages wait until then, and others overtake them.
        self.held_until: datetime | None = None

    def take(self, now: datetime) -> Letter | None:
        if self.held_until is not None and now >= self.held_until:
            self.held_until = None
        for letter in self.letters:
            if letter.transaction is None or self.held_until is None:
                self.letters.remove(letter)
                return letter
        return None

    def try_again(self, letter: Letter, now: datetime) -> None:
        letter.tries += 1
        numbers = self._configuration.numbers
        attempts = numbers[ConfigurationKey.transaction_message_attempts]
        gives_up = letter.tries >= attempts and Quirk.RETRIES_FOR_EVER not in self._quirks
        if letter.transaction is None or gives_up:
            return
        self.letters.appendleft(letter)
        seconds = numbers[ConfigurationKey.transaction_message_retry_interval]
        wait = max(1, seconds * min(letter.tries, attempts))
        self.held_until = now + timedelta(seconds=wait)

    def put_back(self) -> None:
        if self.unanswered is not None:
            self.letters.appendleft(self.unanswered)
        self.unanswered = None

    def link_broke(self) -> None:
        self.put_back()
        self.letters = deque(letter for letter in self.letters if letter.transaction is not None)
