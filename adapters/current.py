"""The settings that are in force, for the edges that take new ones while they run."""

from collections.abc import Callable

from adapters.settings import Settings


class Current:
    """`settings.site` is the depot's, so it has guests and retiring chargers too."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._followers: list[Callable[[Settings], None]] = []

    def follow(self, adopt: Callable[[Settings], None]) -> None:
        """`adopt` is called before any command that is meant for the new site."""
        self._followers.append(adopt)

    def change(self, settings: Settings) -> None:
        self.settings = settings
        for adopt in self._followers:
            adopt(settings)
