import subprocess
import sys
from dataclasses import replace

import pytest

from adapters.web import saving
from adapters.web.saving import Comparison
from agent.records import ChargingRecord, PastStay, PastWindow
from agent.state import Ledger, MonthSoFar, VehicleState, empty_depot
from planner.calendar import DAY, HOUR
from planner.problem import Stay
from planner.site import Connector
from tests.support.sites import at, small_site


def after_nights(days, site=None, leaves="07:00", **ledger):
    """On each day van-1 came at 18:00, and was given 38.4 kWh at 0.06."""
    stays = [Stay("van-1", at("18:00") + n * DAY, at(leaves) + n * DAY, 20, 100) for n in days]
    records = [
        ChargingRecord(n, Connector("s1"), "van-1", "", s.arrival, s.departure, 38.4, 38.4 * 0.06)
        for n, s in enumerate(stays)
    ]
    depot = empty_depot(site or small_site(), stays[-1].departure + HOUR)
    state = VehicleState(past=tuple(PastStay(stay, 58.4) for stay in stays))
    ledger = Ledger(month=MonthSoFar("2026-02"), **ledger)
    return replace(
        depot,
        vehicles={**depot.vehicles, "van-1": state},
        estimates=replace(depot.estimates, ledger=ledger),
    ), records


def test_the_baseline_buys_the_energy_that_was_really_given_on_arrival():
    found = Comparison().saving(*after_nights([0, 1]))
    assert (found.stays, found.since, found.energy_kwh) == (2, at("18:00"), 76.8)
    assert found.baseline.depot_energy == pytest.approx(76.8 * 0.24)
    assert found.cost.plug_ins == found.baseline.plug_ins == 1.0
    assert found.amount == pytest.approx(76.8 * (0.24 - 0.06))


def test_both_pay_for_their_rise_above_the_buildings_own_peak():
    site = small_site(demand_charge_per_kw=8)
    (period,) = site.tariff.demand_periods(at("18:00"))
    peaks = {"peaks_kw": {period: 20, "2026-01/all": 90}, "building_peaks_kw": {period: 15}}
    found = Comparison().saving(*after_nights([0], site, **peaks))
    assert found.cost.demand == pytest.approx(8 * (20 - 15))
    assert found.baseline.demand == pytest.approx(8 * (10 + 19.2 - 15))


def test_the_baseline_stands_on_the_measured_building_but_not_on_one_odd_window():
    measured_kw = [30, 30, 30, 49, 30, 30, 30, 30, 30]
    windows = tuple(
        PastWindow(at("18:00") + n * HOUR / 4, kw, 0, 0, 100, 0.24)
        for n, kw in enumerate(measured_kw)
    )
    found = Comparison().saving(
        *after_nights([0], small_site(demand_charge_per_kw=8), windows=windows)
    )
    assert found.baseline.demand == pytest.approx(8 * (30 + 19.2))


def test_what_the_baseline_cannot_deliver_favours_neither():
    found = Comparison().saving(*after_nights([0], leaves="19:00"))
    assert found.baseline.depot_energy == pytest.approx(19.2 * 0.24 + 19.2 * 0.06)


def test_a_vehicle_that_is_still_home_is_compared_on_what_it_has_had():
    depot, (record,) = after_nights([0])
    home = VehicleState(stay=depot.vehicles["van-1"].past[0].stay)
    depot = replace(depot, now=at("00:30"), vehicles={"van-1": home})
    found = Comparison().saving(depot, [replace(record, energy_kwh=5, energy_cost=0.3)])
    assert found.amount == pytest.approx(5 * (0.24 - 0.06))


def test_last_month_and_unnamed_vehicles_are_left_out():
    depot, records = after_nights([-5, 0])
    stranger = replace(records[1], transaction_id=9, vehicle=None)
    found = Comparison().saving(depot, [*records, stranger])
    assert (found.stays, found.energy_kwh) == (1, 38.4)


def test_a_night_that_has_ended_is_not_worked_out_again(monkeypatch):
    comparison, problems, first_come_plan = Comparison(), [], saving.first_come_plan
    comparison.saving(*after_nights([0, 1]))
    monkeypatch.setattr(
        saving, "first_come_plan", lambda p: problems.append(p) or first_come_plan(p)
    )
    comparison.saving(*after_nights([0, 1, 2]))
    assert [problem.start for problem in problems] == [at("18:00") + 2 * DAY]


def test_the_server_loads_no_solver():
    code = (
        "import sys, adapters.web.server; print({'numba', 'scipy', 'highspy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_stay_from_before_a_step_of_the_clock_is_not_planned_for_decades():
    depot, records = after_nights([0])
    [past] = depot.vehicles["van-1"].past
    past = replace(past, stay=replace(past.stay, arrival=past.stay.arrival.replace(year=1970)))
    depot = replace(depot, vehicles={**depot.vehicles, "van-1": VehicleState(past=(past,))})
    found = Comparison().saving(depot, records)
    assert (found.since, found.energy_kwh) == (past.stay.departure - 45 * DAY, 38.4)
