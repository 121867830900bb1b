"""A night as a time-indexed MILP on HiGHS: the planner's peer in tests and benchmarks.

Vehicles change chargers on slot edges only, and a new visit waits out the swap time. Any answer
is a real plan that meets every minimum, and it is the best on that grid given time enough. It
knows no uncontrolled connectors, connectors held back, crew size or promises.
"""

from collections import defaultdict

import highspy

from planner.calendar import hours, slot_starts
from tests.support.plan_rules import (
    building_windows,
    parked_spans,
    peaks_kw,
    slot_headroom_kw,
    slot_price,
)


def milp_cost(problem, seconds=10.0):
    """The cost of the best plan found, or None."""
    return _Model(problem).solve(seconds)


class _Model:
    def __init__(self, problem):
        self.problem, self.site, self.highs = problem, problem.site, highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("threads", 1)
        # By group and slot: who is plugged in, and their powers. By demand window: mean powers.
        self.plugged, self.kw, self.means = (defaultdict(list) for _ in range(3))
        self.groups = self._groups()
        for stay in problem.stays:
            self._add_stay(stay)
        self._add_limits()
        self._add_peaks()

    def _groups(self):
        """Connectors that are alike are pooled, which spares the solver their symmetry."""
        groups = defaultdict(list)
        for connector in set(self.site.connectors) - self.problem.closed:
            charger = self.site.charger_by_id[connector.charger]
            feeders = tuple(f.name for f in self.site.feeders if connector in f.connectors)
            rating = charger.max_kw, charger.voltage, charger.phases, charger.min_amps
            groups[rating, feeders].append(connector)
        return [tuple(sorted(groups[key])) for key in sorted(groups)]

    def _add_stay(self, stay):
        highs, site, vehicle = self.highs, self.site, self.site.vehicle_by_id[stay.vehicle]
        stored = highs.expr(stay.arrival_kwh)
        for begins, ends in parked_spans(self.problem, stay):
            starts = slot_starts(max(begins, self.problem.start), ends, site.slot)
            whole = [
                at for at in starts if max(begins, self.problem.start) <= at <= ends - site.slot
            ]
            ongoing = stay.plugged if begins <= self.problem.start else None
            turns = [
                list(self._add_turns(stay, g, whole, begins, ends, ongoing)) for g in self.groups
            ]
            for in_slot in zip(*turns, strict=True):
                highs.addConstr(highs.qsum(on for on, _, _ in in_slot) <= 1)
                stored = stored + highs.qsum(kwh for _, _, kwh in in_slot) * vehicle.efficiency
                if taper_kwh := vehicle.battery_kwh * (1 - vehicle.taper_from_percent / 100):
                    last_kw = vehicle.max_kw * vehicle.taper_end_share
                    slope = (vehicle.max_kw - last_kw) / taper_kwh
                    kw = highs.qsum(kw for _, kw, _ in in_slot)
                    highs.addConstr(kw + slope * stored <= last_kw + slope * vehicle.battery_kwh)
        end = highs.addVariable(min(stay.minimum_kwh, vehicle.battery_kwh), vehicle.battery_kwh)
        highs.addConstr(end == stored)
        highs.addConstr(end + highs.addVariable(obj=stay.shortfall_price) >= stay.required_kwh)

    def _add_turns(self, stay, group, starts, begins, ends, ongoing):
        """For each slot: whether it is on this group, its power, and its energy."""
        highs, site, vehicle = self.highs, self.site, self.site.vehicle_by_id[stay.vehicle]
        charger, swap = site.charger_by_id[group[0].charger], site.yard.swap
        most_kw, least_kw = charger.most_kw(vehicle), charger.least_kw(vehicle)
        was_on = highs.expr(float(ongoing in group and starts[:1] == [self.problem.start]))
        for at in starts:
            on, running = highs.addBinary(), highs.addBinary()
            possible = (at == begins and not swap) or (
                site.is_staffed(at) and site.is_staffed(at + swap)
            )
            new = highs.addVariable(0, float(possible and swap < site.slot), site.yard.plug_in_cost)
            highs.addConstr(on - was_on <= new)
            if not site.is_staffed(at):
                highs.addConstr(was_on <= on)
            kw, first_kw = highs.addVariable(0, most_kw), highs.addVariable(0, most_kw * bool(swap))
            highs.addConstr(kw <= most_kw * running)
            highs.addConstr(kw >= least_kw * running)
            highs.addConstr(running <= on)
            if swap:
                self._equal_if(first_kw, kw, new, most_kw)
            yield on, kw, self._meter(at, kw, first_kw)
            self.plugged[group, at].append(on)
            self.kw[group, at].append(kw)
            was_on = on
        if starts and starts[-1] + site.slot < ends and not site.is_staffed(starts[-1] + site.slot):
            highs.addConstr(was_on <= 0)

    def _equal_if(self, product, kw, flag, most_kw):
        self.highs.setInteger(flag)
        self.highs.addConstr(product <= kw)
        self.highs.addConstr(product <= most_kw * flag)
        self.highs.addConstr(product >= kw - most_kw * (1 - flag))

    def _meter(self, start, kw, first_kw):
        """The slot's energy. `first_kw` is the power that does not flow during the swap."""
        site, length = self.site, self.site.tariff.demand_window
        for end, power in ((start + site.slot, kw), (start + site.yard.swap, -1.0 * first_kw)):
            for at in slot_starts(start, min(end, start + site.slot), length):
                self.means[at].append(power * ((min(end, at + length) - max(start, at)) / length))
        kwh = self.highs.addVariable(obj=slot_price(self.problem, start))
        self.highs.addConstr(kwh == kw * hours(site.slot) - first_kw * hours(site.yard.swap))
        return kwh

    def _add_limits(self):
        highs, site = self.highs, self.site
        for (group, _), plugged in self.plugged.items():
            highs.addConstr(highs.qsum(plugged) <= len(group))
        for at in sorted({at for _, at in self.kw}):
            grid = slot_headroom_kw(self.problem, at), site.connectors
            for limit_kw, fed in [grid, *((f.limit_kw, f.connectors) for f in site.feeders)]:
                if powers := [kw for g in self.groups if g[0] in fed for kw in self.kw[g, at]]:
                    highs.addConstr(highs.qsum(powers) <= limit_kw)

    def _add_peaks(self):
        highs, tariff, windows = self.highs, self.site.tariff, building_windows(self.problem)
        self.paid = peaks_kw(self.problem, windows)
        self.rises = {
            p: highs.addVariable(obj=tariff.demand_price(p, kw)) for p, kw in self.paid.items()
        }
        for at, means in self.means.items():
            for period in tariff.demand_periods(at):
                free_kw = self.paid[period] - windows[at]
                highs.addConstr(highs.qsum(means) - self.rises[period] <= free_kw)

    def solve(self, seconds):
        highs, tariff = self.highs, self.site.tariff
        highs.setOptionValue("time_limit", float(seconds))
        highs.run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        cost = highs.getInfo().objective_function_value
        # The model knows one price for a rise; the bill may pass into another tier.
        for period, paid_kw in self.paid.items():
            rise_kw = highs.val(self.rises[period])
            billed = tariff.demand_cost(period, paid_kw + rise_kw) - tariff.demand_cost(
                period, paid_kw
            )
            cost += billed - rise_kw * tariff.demand_price(period, paid_kw)
        return cost
