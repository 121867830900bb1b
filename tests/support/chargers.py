"""A simulated charger on a bench, with the least central system that keeps it talking."""

from itertools import count

from planner.site import Charger
from simulators.charger.device import SimulatedCharger
from simulators.charger.messages import time_text
from simulators.charger.quirks import Quirk
from simulators.charger.v201.device import SimulatedStation
from tests.support.sites import ZONE, at


class Bench:
    """A charger of 80 A that has booted at 18:00. `said` holds its calls."""

    def __init__(self, *quirks, faults=(), connectors=1, meter_seconds=None):
        self.now = at("18:00")
        model = Charger("s1", 19.2, 240, 1, connectors)
        kind = SimulatedStation if Quirk.SPEAKS_OCPP_2 in quirks else SimulatedCharger
        self.charger = kind(model, self.now, frozenset(quirks), faults, meter_seconds, ZONE)
        self.said = []
        # By action: an answer in place of the usual one.
        self.answers = {}
        self._transaction_ids = count(1)
        self.talk()

    def talk(self):
        charger, now = self.charger, self.now
        if charger.online(now) != charger.connected:
            (charger.disconnect if charger.connected else charger.connect)(now)
        while call := charger.next_call(now):
            self.said.append(call)
            charger.answered(now, self._answer(call.action))

    def run_to(self, clock):
        while (change := self.charger.next_change(self.now)) and change <= at(clock):
            self.now = change
            self.talk()
        self.now = at(clock)

    def plug(self, connector=1, id_tag="VAN1", kw=None):
        self.charger.plug(self.now, connector, id_tag, "van-1")
        if kw is not None:
            self.charger.draw(self.now, connector, kw)
        self.talk()
        return self

    def unplug(self, connector=1):
        self.charger.unplug(self.now, connector)
        self.talk()

    def ask(self, action, **payload):
        answer = self.charger.handle(self.now, action, payload)
        self.talk()
        return answer

    def send(self, profile, connector=1):
        """The status of the answer, the code of an error, or None for silence."""
        answer = self.ask("SetChargingProfile", connectorId=connector, csChargingProfiles=profile)
        return answer and (answer["status"] if isinstance(answer, dict) else answer.code)

    def amps(self, clock=None, connector=1):
        if clock:
            self.run_to(clock)
        return self.charger.offered_amps(self.now, connector)

    def calls(self, action):
        return [call.payload for call in self.said if call.action == action]

    def statuses(self, connector=1):
        notes = self.calls("StatusNotification")
        return [note["status"] for note in notes if note["connectorId"] == connector]

    def samples(self):
        entries = (entry for call in self.calls("MeterValues") for entry in call["meterValue"])
        return [sample for entry in entries for sample in entry["sampledValue"]]

    def _answer(self, action):
        if action in self.answers:
            return self.answers[action]
        if action == "BootNotification":
            return {"status": "Accepted", "interval": 600, "currentTime": time_text(self.now)}
        if action == "StartTransaction":
            accepted = {"status": "Accepted"}
            return {"transactionId": next(self._transaction_ids), "idTagInfo": accepted}
        return {}


def profile(purpose, *limits, start=None, duration=None, unit="A", phases=None, **fields):
    """Each limit lasts a quarter of an hour. It is Absolute if it has a start."""
    periods = [{"startPeriod": 900 * n, "limit": limit} for n, limit in enumerate(limits)]
    schedule = {
        "chargingRateUnit": unit,
        "chargingSchedulePeriod": [
            p | ({"numberPhases": phases} if phases else {}) for p in periods
        ],
    }
    schedule |= {"startSchedule": time_text(at(start))} if start else {}
    schedule |= {"duration": duration} if duration is not None else {}
    return {
        "chargingProfileId": ["TxProfile", "TxDefaultProfile", "ChargePointMaxProfile"].index(
            purpose
        ),
        "stackLevel": 0,
        "chargingProfilePurpose": purpose,
        "chargingProfileKind": "Absolute" if start else "Relative",
        "chargingSchedule": schedule,
    } | fields
