"""The benchmark problem of Schneider, Stenger and Goeke: fewest vehicles, then least distance."""

from dataclasses import dataclass

from planner.budget import Budget
from planner.routing.effort import Effort
from planner.routing.network import UNLIMITED, Network, Tour, Van
from planner.routing.public import PublicPlanner, Trip
from planner.routing.route import Unserved


@dataclass(frozen=True)
class Instance:
    """There are as many vehicles like `van` as it takes. `ids` names the nodes."""

    ids: tuple[str, ...]
    network: Network
    van: Van


@dataclass(frozen=True)
class Call:
    id: str
    # None at a customer.
    charge: float | None = None


@dataclass(frozen=True)
class Answer:
    routes: tuple[tuple[Call, ...], ...]
    distance: float
    unserved: tuple[Unserved, ...]


def solve_instance(
    instance: Instance, budget: Budget, seed: int = 0, ants_alone: bool = False
) -> Answer:
    from planner.routing.colony import Colony

    network = instance.network
    if not network.customers:
        return Answer((), 0.0, ())
    # No saving in distance pays for a vehicle, and no saving in vehicles for a customer.
    fixed_cost = 1.0 + 4 * float(network.km[0].sum() + network.km[:, 0].sum())
    vans = [instance.van._replace(fixed_cost=fixed_cost)] * len(network.customers)
    colony = Colony(network, vans, 4 * fixed_cost, seed)
    search = colony.search_with_ants_alone if ants_alone else colony.search
    effort = Effort.of(budget)
    colony.trim_fleet(effort)
    search(effort)

    planners = {tour: PublicPlanner(network, instance.van, tour) for tour in colony.best if tour}
    trips = {
        tour: trip
        for tour, planner in planners.items()
        if (trip := planner.cheapest(instance.van.start_kwh))
    }
    unserved = set(network.customers).difference(*trips)
    return Answer(
        routes=tuple(_calls(instance, tour, trip) for tour, trip in trips.items()),
        distance=sum(trip.km for trip in trips.values()),
        unserved=tuple(Unserved(instance.ids[n], _reason(instance, n)) for n in sorted(unserved)),
    )


def _reason(instance: Instance, customer: int) -> str:
    network, van = instance.network, instance.van
    if network.nodes[customer].load_kg > van.capacity_kg:
        return "its demand is more than a vehicle carries"
    unhurried = PublicPlanner(
        network.without_deadlines(), van._replace(back_by=UNLIMITED), (customer,)
    )
    if not unhurried.can_finish(van.start_kwh):
        return "it is out of reach of the battery and the stations"
    if not PublicPlanner(network, van, (customer,)).can_finish(van.start_kwh):
        return "no vehicle can meet its window and be back in time"
    return "the search found no route for it"


def _calls(instance: Instance, tour: Tour, trip: Trip) -> tuple[Call, ...]:
    return tuple(
        Call(instance.ids[node], charge.kwh if charge else None)
        for node, charge in trip.calls(tour)
    )
