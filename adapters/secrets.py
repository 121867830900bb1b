"""Blanking out passwords that a sender repeats, before its words are logged or shown."""

from urllib.parse import urlsplit

from adapters.settings import Settings

# Hiding a shorter one would garble ordinary words.
_SHORTEST_HIDDEN = 4


class Secrets:
    def __init__(self, settings: Settings) -> None:
        self._longest_first: list[str] = []
        self.add(settings)

    def add(self, settings: Settings) -> None:
        passwords = [settings.mqtt.password, settings.web.password]
        passwords += [charger.password for charger in settings.ocpp.chargers.values()]
        passwords += [told.url for told in (*settings.recipients, settings.heartbeat) if told]
        secrets = {password.get_secret_value() for password in passwords if password}
        # A WebSocket's query often holds a token.
        secrets.add(urlsplit(settings.mqtt.url or "").query)
        long = (secret for secret in secrets if len(secret) >= _SHORTEST_HIDDEN)
        self._longest_first = sorted({*self._longest_first, *long}, key=len, reverse=True)

    def hidden(self, text: str) -> str:
        for secret in self._longest_first:
            text = text.replace(secret, "***")
        return text
