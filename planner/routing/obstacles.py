"""Why a customer cannot be served, even with a vehicle to itself."""

from collections.abc import Sequence
from math import ceil

from planner.routing.network import TOLERANCE, UNLIMITED, Network, Van
from planner.routing.public import PublicPlanner
from planner.routing.territory import Territory


def obstacle(territory: Territory, vans: Sequence[Van], customer: int) -> str | None:
    """None if one of the vans can serve it, leaving with its `start_kwh`."""
    node, clock = territory.network.nodes[customer], territory.clock
    if node.latest < node.earliest:
        return (
            f"its window closes at {clock(node.latest)}, before it opens at {clock(node.earliest)}"
        )
    if not vans:
        return "no vehicle is free to take it"
    strong = [van for van in vans if van.capacity_kg >= node.load_kg]
    if not strong:
        most_kg = max(van.capacity_kg for van in vans)
        return f"it weighs {node.load_kg:g} kg, and no vehicle carries more than {most_kg:g} kg"
    return _time_obstacle(territory, strong, customer) or _energy_obstacle(
        territory, strong, customer
    )


def _time_obstacle(territory: Territory, vans: Sequence[Van], customer: int) -> str | None:
    network, clock = territory.network, territory.clock
    node = network.nodes[customer]
    arrivals = [van.departure + network.minutes.item(0, customer) for van in vans]
    if min(arrivals) > node.latest + TOLERANCE:
        days_early = int((min(arrivals) - node.latest) // 1440)
        when = (
            f"{days_early} d before the vehicles leave"
            if days_early
            else f"at {clock(node.latest)}"
        )
        return (
            f"its window closes {when}, and no vehicle can be there before {clock(min(arrivals))}"
        )
    if (days_late := int((node.earliest - max(van.back_by for van in vans)) // 1440)) > 0:
        return f"its window opens {days_late} d after the vehicles must be back"
    homeward = node.service_minutes + network.minutes.item(customer, 0)
    late_minutes = min(
        max(arrival, node.earliest) + homeward - van.back_by
        for van, arrival in zip(vans, arrivals, strict=True)
    )
    if late_minutes > TOLERANCE:
        late = f"{ceil(late_minutes - TOLERANCE)} min too late"
        return f"a vehicle that serves it would be back at the depot {late}"
    return None


def _energy_obstacle(territory: Territory, vans: Sequence[Van], customer: int) -> str | None:
    network = territory.network
    if _any_can(network, vans, customer):
        return None
    full = [van._replace(start_kwh=van.battery_kwh) for van in vans]
    if _any_can(network, full, customer):
        return "no vehicle can take on enough charge for it before leaving"
    unhurried = [van._replace(back_by=UNLIMITED) for van in full]
    if _any_can(territory.network_without_deadlines, unhurried, customer):
        return "charging on the way leaves no time to meet its window and be back"
    return (
        f"it is out of reach: {network.direct_km((customer,)):.0f} km there and back "
        "is too far for a full battery and the public stations"
    )


def _any_can(network: Network, vans: Sequence[Van], customer: int) -> bool:
    return any(
        PublicPlanner(network, van, (customer,)).can_finish(van.start_kwh)
        for van in dict.fromkeys(vans)
    )
