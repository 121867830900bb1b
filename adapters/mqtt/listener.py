"""Whom other systems' messages are translated for."""

from datetime import timedelta


class Listener:
    """This one reads a recording: it knows nothing of the yard, and keeps no count."""

    def is_home(self, vehicle: str) -> bool | None:
        return None

    def is_plugged_in(self, vehicle: str) -> bool:
        return False

    def is_overdue(self, vehicle: str) -> bool:
        """It is home as far as we know, but was due to have left."""
        return False

    def dropped(self, topic: str, reason: str, *, is_news: bool = True) -> None:
        """What is no news is counted, and neither logged nor answered."""

    def clock_is(self, topic: str, slow_by: timedelta | None) -> None:
        """A meter's clock has turned out to be slow, or with None to be right again."""
