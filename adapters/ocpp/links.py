"""A link for each of the site's chargers, which can speak every dialect."""

from datetime import datetime

from adapters.ocpp.clock import ChargerClock
from adapters.ocpp.common.link import Link
from adapters.ocpp.common.post import Post
from adapters.ocpp.common.speech import Speech
from adapters.ocpp.common.transactions import TransactionIds, Transactions
from adapters.ocpp.v16.speech import Speech16
from adapters.ocpp.v201.speech import Speech201
from adapters.settings import OcppSettings
from agent.core.estimated.bays import bays_of
from agent.events import Event
from agent.state import Depot


class Links(dict[str, Link]):
    """By charger. Each goes on from where the depot's state left off."""

    def __init__(self, depot: Depot, settings: OcppSettings) -> None:
        self._ids = TransactionIds(depot.last_transaction_id)
        self.refit(depot, settings, depot.now, reloaded=False)

    def refit(
        self, depot: Depot, settings: OcppSettings, now: datetime, reloaded: bool
    ) -> list[Event]:
        site = depot.site
        for name in self.keys() - site.charger_by_id.keys():
            del self[name]
        events = [e for link in self.values() for e in link.refit(site, settings, now, reloaded)]
        for charger in (charger for charger in site.chargers if charger.id not in self):
            bays = bays_of(depot, charger.id)
            transactions = Transactions(self._ids, bays[0].link)
            post = Post(charger, site, settings, ChargerClock(site.zone), transactions)
            speeches: list[Speech] = [Speech16(post, bays), Speech201(post, bays)]
            self[charger.id] = Link(post, {each.dialect.version: each for each in speeches}, bays)
        return events
