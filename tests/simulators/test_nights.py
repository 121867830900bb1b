import json
from dataclasses import replace
from datetime import time, timedelta

import pytest

from adapters.mqtt.message import Message
from planner.site import RosterEntry
from simulators.baseline import baseline_outcome
from simulators.nights import made_up_night, shifted
from tests.support.sites import at, small_site
from tests.support.traces import arrival, line, trace


@pytest.mark.parametrize(("chargers", "vehicles"), [(1, 1), (3, 8), (15, 40)])
def test_a_made_up_night_comes_home_at_once_and_can_be_served(chargers, vehicles):
    site = small_site(chargers, vehicles, grid_limit_kw=400)
    outcome = baseline_outcome(site, made_up_night(site, at("18:00")))
    assert len(outcome.stays) == vehicles
    assert max(stay.arrival for stay in outcome.stays) <= at("18:02")
    assert all(stay.ready and stay.required_kwh > stay.arrival_kwh + 5 for stay in outcome.stays)


def test_a_made_up_night_keeps_the_rosters_charges_and_length():
    site = small_site(
        roster=(RosterEntry("van-2", time(20), time(5), arrival_kwh=12, required_kwh=97),)
    )
    outcome = baseline_outcome(site, made_up_night(site, at("14:00")))
    stay = next(stay for stay in outcome.stays if stay.vehicle == "van-2")
    assert (stay.arrival_kwh, stay.required_kwh, stay.departure) == (12, 97, at("23:01"))


def test_a_shift_moves_every_time_and_nothing_else():
    payload = {
        "departure": "2026-02-03T06:00:00",
        "prices": [{"from": "2026-02-03T10:00:00Z", "price": 0.1}],
        "until": "never",
        "note": "2026-02-03T06:00:00",
    }
    message = Message(at("18:00"), "topic", json.dumps(payload).encode())
    broken = replace(message, payload=b"{")
    moved, still_broken = shifted(small_site(), [message, broken], timedelta(days=120))
    assert moved.at == still_broken.at == at("18:00") + timedelta(days=120)
    assert still_broken.payload == b"{"
    # The clocks have gone forward meanwhile, and the stay keeps its length.
    assert json.loads(moved.payload) == payload | {
        "departure": "2026-06-03T07:00:00-07:00",
        "prices": [{"from": "2026-06-03T03:00:00-07:00", "price": 0.1}],
    }


def test_orders_move_with_the_vehicles_that_deliver_them():
    customer = {"id": "c1", "x": 5, "y": 0, "earliest": "09:00", "latest": "11:00"}
    orders = line("17:00", "orders", depot={"x": 0, "y": 0}, customers=[customer])
    night = trace(orders, arrival("van-1", "18:00", leaves="07:00"))
    moved = json.loads(shifted(small_site(), night, timedelta(hours=-8))[0].payload)
    assert moved["date"] == "2026-02-02"
    assert moved["customers"][0]["earliest"] == "2026-02-03T01:00:00-08:00"
