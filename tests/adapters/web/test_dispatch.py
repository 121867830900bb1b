import pytest

from agent import commands, events
from agent.core.step import step
from planner.calendar import HOUR
from planner.site import Connector
from tests.support.core import S1, S2, TOMORROW, Desk, two_rounds
from tests.support.sites import at, small_site
from tests.support.web import DeskAgent, served, text_of

GUEST = {"id": "hired 7", "battery_kwh": 60, "max_kw": 11}


class Together(DeskAgent):
    """As the live agent does, it decides once on all that is submitted at once."""

    async def submit(self, *batch):
        self.desk.depot, made = step(self.desk.depot, batch, decide=False)
        self.desk.tell(events.Tick)
        return [c.reason for c in made if isinstance(c, commands.Reject)]


def duty(desk, name):
    stay = desk.depot.vehicles[name].stay
    return stay.departure, stay.required_kwh


async def test_a_guest_is_planned_for_and_forgotten_after_it_has_left():
    desk = Desk()
    async with served(Together(desk)) as client:
        stay = {"soc_percent": 50, "departure": "2026-02-03T06:00", "required_kwh": 54}
        assert (await client.post("/api/guests", json=GUEST | stay)).status_code == 200
        assert [task.move.plug_in for task in desk.depot.tasks] == ["hired 7"]
        assert duty(desk, "hired 7") == (at("06:00"), 54)
        await client.post("/api/vehicles/hired 7/soc", json={"soc_percent": 90})
        await client.post("/api/vehicles/hired 7/departure")
    assert desk.depot.vehicles["hired 7"].past[-1].departure_kwh == pytest.approx(54)
    desk.send(events.Tick(desk.now + 7 * HOUR))
    assert "hired 7" not in desk.depot.site.vehicle_by_id


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"id": "VAN-1"}, 409, "there is a vehicle 'van-1' already"),
        ({"id_tag": "van2"}, 409, "that tag is van-2's"),
        ({"departure": "2026-02-01T06:00"}, 409, "not after the arrival"),
        ({"id": "a/b"}, 422, "take out any /"),
        ({"battery_kwh": 0}, 422, "battery_kwh should be greater than 0"),
        ({"required_kwh": 900}, 422, "not be more than battery_kwh"),
    ],
)
async def test_a_guest_that_is_refused_leaves_no_trace(change, status, words):
    desk = Desk()
    async with served(Together(desk)) as client:
        answer = await client.post("/api/guests", json=GUEST | change)
    assert (answer.status_code, desk.depot.guests) == (status, ())
    assert words in answer.json()["detail"]


async def test_duties_are_swapped_in_one_step_or_not_at_all():
    desk = Desk()
    desk.arrive("van-1", soc=20, needs=90, leaves="22:00")
    desk.arrive("van-2", soc=85, needs=40, leaves="07:00")
    async with served(Together(desk)) as client:
        await client.post("/api/guests", json=GUEST)
        for other, words in [
            ("hired 7", "hired 7 holds 60 kWh, and the duty of van-1 needs 90"),
            ("van-3", "van-3 is not at the depot"),
            ("van-1", "cannot swap with itself"),
            ("van-9", "unknown vehicle 'van-9'"),
        ]:
            answer = await client.post("/api/vehicles/van-1/swap", json={"with": other})
            assert words in answer.json()["detail"]
        assert duty(desk, "van-1") == (at("22:00"), 90)
        await client.post("/api/vehicles/hired 7/departure")
        desk.commands.clear()
        await client.post("/api/vehicles/van-1/swap", json={"with": "van-2"})
    assert (duty(desk, "van-1"), duty(desk, "van-2")) == ((at("07:00"), 40), (at("22:00"), 90))
    assert [(c.alert.subject, c.cleared) for c in desk.sent(commands.PublishAlert)] == [
        ("van-1", True)
    ]


async def test_a_route_goes_with_its_duty():
    desk = Desk(small_site(vehicles=2))
    for name in ("van-1", "van-2"):
        desk.arrive(name, needs=None)
    desk.tell(events.OrdersReceived, TOMORROW, two_rounds())
    before = {route.vehicle: route.customers for route in desk.depot.deliveries.routes}
    async with served(Together(desk)) as client:
        await client.post("/api/vehicles/van-1/swap", json={"with": "van-2"})
    after = {route.vehicle: route.customers for route in desk.depot.deliveries.routes}
    assert (after["van-1"], after["van-2"]) == (before["van-2"], before["van-1"])


async def test_a_guess_is_shown_as_one_until_someone_says_better():
    desk = Desk()
    desk.plug("van-1", S1)
    async with served(Together(desk)) as client:

        async def seen():
            page, state = await client.get("/"), await client.get("/api/state")
            return text_of(page.text), state.json()["vehicles"][0]

        text, vehicle = await seen()
        assert "20%? needs 100%? by 09:00?" in text
        assert "Its charge, need and departure are guesses." in text
        assert "The charge of van-1 is a guess." in text
        assert vehicle["soc_percent"] is None
        assert vehicle["guessed"] == ["soc_percent", "required_kwh", "departure"]

        await client.post("/api/vehicles/van-1/soc", json={"soc_percent": 40})
        await client.post("/api/vehicles/van-1/need", json={"required_kwh": 70})
        text, vehicle = await seen()
        assert "40% needs 70% by 09:00?" in text
        assert (vehicle["soc_percent"], vehicle["guessed"]) == (40, ["departure"])


async def test_a_charge_that_was_typed_in_is_not_missed_later_as_telemetry_is():
    desk = Desk()
    for name, connector in (("van-1", S1), ("van-2", S2)):
        desk.arrive(name, needs=100, leaves="00:00")
        desk.plug(name, connector)
    desk.wait_until("21:01")
    desk.tell(events.SocReported, "van-2", 21)
    async with served(Together(desk)) as client:
        await client.post("/api/vehicles/van-1/soc", json={"soc_percent": 21})
    desk.send(events.Tick(at("22:05")))
    for connector in (S1, S2):
        desk.tell(events.Metered, connector, register_kwh=1020.0)
    desk.tell(events.Tick)
    assert [a.subject for a in desk.depot.alerts if a.kind == "telemetry_stale"] == ["van-2"]


def test_one_fault_is_one_alert_with_advice():
    desk = Desk()
    for number in (0, 1):
        desk.tell(events.StatusChanged, Connector("s1", number), "Faulted", "GroundFailure")
    (alert,) = desk.depot.alerts
    assert alert.text.startswith("s1 is faulted (GroundFailure). Check its cable")
