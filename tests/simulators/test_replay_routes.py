from dataclasses import replace

import pytest

from adapters.files.orders import orders_document
from adapters.files.summary_json import outcome_document
from adapters.mqtt.outbound import encode
from adapters.settings import Settings
from planner.problem import Span
from planner.routing.orders import Queue
from simulators.baseline import baseline_outcome
from simulators.replay import replay
from simulators.scenario import Scenario
from tests.support.routing import VAN, customer, orders_of, station
from tests.support.sites import ZONE, at, small_site
from tests.support.traces import line, trace, yard_of

SITE = replace(small_site(chargers=1), vehicles=(replace(VAN, id_tag="VAN1"),))
STATION = station("f1", 30, queue=Queue(1, 1, arrivals_per_hour=2, mean_charge_minutes=30))
ORDERS = orders_of(customer("near", 20), customer("far", 40, latest=at("08:00")), STATION)


def night(soc, orders=ORDERS, leaves="07:00"):
    return trace(
        line("17:00", "orders", date="2026-02-03", **orders_document(ZONE, orders)),
        line("22:00", "vehicles/van-1/arrival", soc_percent=soc, departure=at("07:00")),
        line(leaves, "vehicles/van-1/departure"),
    )


def driven(soc, *stops):
    """The van is never plugged in. A stop is an id, or an id with its arrival and charge."""
    stops = [(stop, 0, 0) if isinstance(stop, str) else stop for stop in stops]
    keys = ("id", "arrival_kwh", "charge_kwh")
    listed = [dict(zip(keys, stop, strict=True), kind="stop") for stop in stops]
    yard, _ = yard_of(SITE, *night(soc))
    yard.hear_route("van-1", encode({"departure": at("07:00"), "stops": listed}, ZONE))
    yard.advance(yard.end)
    return yard.outcome()


def test_a_route_is_driven_waited_for_and_paid_for():
    outcome = driven(50, "near", ("f1", 20, 40), "far")
    (trip,) = outcome.trips
    assert (trip.km, trip.public_kwh, trip.return_kwh) == pytest.approx((80, 40, 10))
    # 80 minutes on the road, 15 in the queue and 40 at the plug.
    assert (trip.ended, trip.late) == (at("09:15"), ("far",))
    assert (outcome.cost.distance, outcome.cost.vehicles) == pytest.approx((64, 20))
    assert (outcome.cost.public_energy, outcome.cost.shortfall) == pytest.approx((12, 0))
    assert outcome.stays[0].required_kwh == pytest.approx(50)
    assert outcome.passed


def test_a_vehicle_that_runs_out_is_a_miss_and_its_customers_are_unserved():
    outcome = driven(35, "near", "far")
    assert "ran out after 35 km, on its way to far" in outcome.misses[0].reason
    assert outcome.cost.unserved == 200
    document = outcome_document(SITE, outcome)
    assert document["unserved_reasons"] == {"far": "van-1 was stranded before it"}
    assert (document["routes"][0]["customers"], document["routes"][0]["return"]) == (["near"], None)


def test_a_route_that_is_taken_back_is_not_driven():
    yard, _ = yard_of(SITE, *night(50))
    stop = {"id": "near", "kind": "customer", "arrival_kwh": 30, "charge_kwh": 0}
    yard.hear_route("van-1", encode({"departure": at("07:00"), "stops": [stop]}, ZONE))
    yard.hear_route("van-1", b"")
    yard.advance(yard.end)
    assert (yard.outcome().trips, len(yard.outcome().unserved)) == ((), 2)


@pytest.mark.parametrize(
    "run", [lambda m: replay(Settings(SITE), m), lambda m: baseline_outcome(SITE, m)]
)
def test_the_orders_set_the_need_and_those_that_cannot_be_met_are_named(run):
    outcome = run(night(20, orders_of(customer("near", 20), customer("moon", 900))))
    assert outcome.passed
    assert outcome.stays[0].departure_kwh == pytest.approx(50, abs=0.5)
    assert [trip.served for trip in outcome.trips] == [("near",)]
    assert [each.customer for each in outcome.unserved] == ["moon"]


def test_a_vehicle_that_leaves_short_is_sent_to_a_station():
    orders = orders_of(customer("far", 40), station("f1", 10))
    outcome = replay(Settings(SITE), night(20, orders, leaves="01:00"))
    assert outcome.stays[0].departure_kwh < 50
    assert outcome.trips[0].return_kwh == pytest.approx(10, abs=0.5)
    assert outcome.passed


def test_with_the_agent_gone_a_vehicle_drives_the_last_route_that_it_heard():
    scenario = Scenario(agent_down=(Span(at("23:00"), at("08:00")),))
    outcome = replay(Settings(SITE), night(20, orders_of(customer("near", 20))), scenario)
    assert [trip.served for trip in outcome.trips] == [("near",)]
