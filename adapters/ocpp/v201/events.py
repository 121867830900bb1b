"""One TransactionEvent. Its words are in lower case, and empty where it has none."""

from dataclasses import dataclass
from datetime import datetime

from adapters.ocpp.clock import ChargerClock
from adapters.ocpp.lenient import Fields, fields, text, whole, word

# Reasons for a stop that are the charger's own.
_INTERRUPTIONS = frozenset(
    {
        "emergencystop",
        "groundfault",
        "immediatereset",
        "other",
        "overcurrentfault",
        "powerloss",
        "powerquality",
        "reboot",
    }
)


@dataclass(frozen=True)
class TransactionEvent:
    kind: str
    # The charger's own id for the transaction.
    name: str
    trigger: str
    state: str
    reason: str
    tag: str
    sequence: int | None
    evse: int | None
    plug: int | None
    offline: bool
    written_at: str
    stamp: datetime | None
    meter_values: object

    @classmethod
    def read(cls, call: Fields, tag: str, clock: ChargerClock, now: datetime) -> "TransactionEvent":
        info, where = fields(call.get("transactioninfo")), fields(call.get("evse"))
        return cls(
            word(call.get("eventtype")),
            text(info.get("transactionid")),
            word(call.get("triggerreason")),
            word(info.get("chargingstate")),
            word(info.get("stoppedreason")),
            tag,
            whole(call.get("seqno")),
            whole(where.get("id")),
            whole(where.get("connectorid")),
            call.get("offline") is True or word(call.get("offline")) == "true",
            text(call.get("timestamp")),
            clock.read(call.get("timestamp"), now),
            call.get("metervalue"),
        )

    @property
    def authorises(self) -> bool:
        return self.trigger in ("authorized", "remotestart")

    @property
    def deauthorises(self) -> bool:
        return self.trigger in ("stopauthorized", "remotestop", "deauthorized")

    @property
    def is_interruption(self) -> bool:
        return self.reason in _INTERRUPTIONS and self.state != "idle"

    @property
    def is_unplugging(self) -> bool:
        return self.state == "idle" if self.state else self.reason == "evdisconnected"

    def precedes(self, other: "TransactionEvent") -> bool:
        """Its number alone cannot tell, since a reboot may start the count again."""
        if None in (self.sequence, other.sequence) or not (self.stamp and other.stamp):
            return False
        return (self.sequence or 0) < (other.sequence or 0) and self.stamp <= other.stamp
