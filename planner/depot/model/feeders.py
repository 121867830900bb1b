"""The grid limit and every one of `Site.constraints`, as arrays."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from planner.depot.model.site_load import building_amps
from planner.depot.model.time_grid import Floats, Ints, TimeGrid
from planner.problem import Problem
from planner.site import Vehicle


@dataclass(frozen=True)
class Feeders:
    """The grid is the first. Each is in its own unit, which is kW or amps."""

    # By vehicle: its phases less one, or 0 for all where no limit is in amps.
    kind: Ints
    # By feeder, connector and kind: what a kW takes of it. 0 where a connector takes no orders.
    weights: Floats
    # By feeder and slot.
    room: Floats
    # Those that are the site's own lines, through which all power passes.
    lines: Ints

    @cached_property
    def outlet_weights(self) -> Floats:
        """By feeder and outlet, which is a connector with one kind of vehicle on it."""
        return self.weights.reshape(len(self.weights), -1)

    def outlet(self, vehicle: Ints | int, connector: Ints | int) -> Ints:
        return np.asarray(connector * self.weights.shape[2] + self.kind[vehicle])

    def through_kw(self, rating_kw: Floats) -> Floats:
        """By slot: no plan gives more than this, at connectors of those ratings."""
        weights, room = (
            self.weights[:, :, np.unique(np.append(self.kind[:1], self.kind))],
            self.room,
        )
        if len(self.lines):
            weights = np.concatenate((weights, weights[self.lines].sum(axis=0)[None]))
            room = np.vstack((room, room[self.lines].sum(axis=0)))
        lightest = weights.min(axis=2, initial=np.inf)
        elsewhere_kw = (lightest == 0) @ rating_kw
        per_kw = np.where(lightest > 0, lightest, np.inf).min(axis=1, initial=np.inf)
        return np.asarray((room / per_kw[:, None] + elsewhere_kw[:, None]).min(axis=0))


def feeders_of(problem: Problem, time: TimeGrid, vehicles: tuple[Vehicle, ...]) -> Feeders:
    site, rows = problem.site, problem.site.constraints
    kinds = 3 if site.counts_amps else 1
    gauge = [0, *(row.gauge for row in rows)]
    members = [set(site.connectors), *(set(row.connectors) for row in rows)]
    feeds = np.array([[c in each for c in site.connectors] for each in members], dtype=bool)
    by_gauge = np.zeros((len(site.gauges), len(site.connectors), kinds))
    kept = np.zeros(by_gauge.shape[:2])
    for n, connector in enumerate(site.connectors):
        charger = site.charger_by_id[connector.charger]
        if connector in problem.uncontrolled_kw:
            kept[:, n] = np.multiply(site.weights(charger.id), problem.uncontrolled_kw[connector])
            continue
        for kind in range(kinds):
            phases = charger.phases if charger.dc else min(kind + 1, charger.phases)
            by_gauge[:, n, kind] = site.weights(
                charger.id, phases, connector not in problem.guessed
            )
    room = _room(problem, time) - (feeds * kept[gauge]).sum(axis=1)[:, None]
    return Feeders(
        kind=np.array([min(vehicle.phases, kinds) - 1 for vehicle in vehicles], dtype=np.int64),
        weights=feeds[:, :, None] * by_gauge[gauge],
        room=np.maximum(room, 0.0),
        lines=np.array([n + 1 for n, row in enumerate(rows) if row.line is not None], np.int64),
    )


def _room(problem: Problem, time: TimeGrid) -> Floats:
    site, room = problem.site, np.tile(time.headroom_kw, (1 + len(problem.site.constraints), 1))
    if site.limit_amps is not None:
        edges = [problem.start, *map(time.instant, time.slot_edges[1:].tolist())]
        amps = np.array([building_amps(problem, *span) for span in pairwise(edges)]).T
    for n, row in enumerate(site.constraints):
        room[n + 1] = row.limit if row.line is None else row.limit - amps[row.line]
    return room
