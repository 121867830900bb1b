"""Health and Prometheus metrics."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from pydantic import Field

from adapters.web.api.state import Open
from adapters.web.snapshot import Snapshot
from agent.core.estimated import readings
from agent.core.estimated.bays import all_bays
from agent.state import Depot

PARTS = ("broker", "store", "planner")
Condition = Literal["ok", "failing"]
Samples = Iterable[tuple[Sequence[str], float | None]]


class HealthDocument(Open):
    status: Condition
    broker: Condition
    store: Condition
    planner: Condition
    faults: dict[str, str] = Field(description="By part. The words are only for those logged in.")


def faults(depot: Depot) -> Mapping[str, str]:
    if depot.planning.fault is None:
        return depot.faults
    return {"planner": f"The planner is not answering ({depot.planning.fault}).", **depot.faults}


def health_document(depot: Depot, trusted: bool) -> HealthDocument:
    found = faults(depot)

    def condition(failing: bool) -> Condition:
        return "failing" if failing else "ok"

    return HealthDocument(
        status=condition(bool(found)),
        **{part: condition(part in found) for part in PARTS},
        # A fault may name a host or a path.
        faults={part: text if trusted else "failing" for part, text in found.items()},
    )


def metrics_text(yard: Snapshot) -> bytes:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_DepotCollector(yard))
    return generate_latest(registry)


class _DepotCollector(Collector):
    def __init__(self, yard: Snapshot) -> None:
        self._yard = yard

    def collect(self) -> Iterator[GaugeMetricFamily]:
        for gauges in (_site, _agent, _chargers, _vehicles):
            yield from gauges(self._yard)


def _gauge(name: str, meaning: str, labels: Sequence[str], samples: Samples) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"depotwatt_{name}", meaning, labels=labels)
    for names, value in samples:
        if value is not None:
            gauge.add_metric(names, value)
    return gauge


def _single(name: str, meaning: str, value: float | None) -> GaugeMetricFamily:
    return _gauge(name, meaning, (), [((), value)])


def _site(yard: Snapshot) -> Iterator[GaugeMetricFamily]:
    month = yard.depot.ledger.month
    yield _single("site_power_kw", "The site meter's reading, while it is fresh.", yard.metered_kw)
    yield _single("charging_power_kw", "What all chargers draw.", yard.charging_kw)
    yield _single("grid_limit_kw", "The limit in force.", yard.limit_kw)
    lines = (([f"L{n}"], amps) for n, amps in enumerate(yard.metered_amps, 1))
    yield _gauge("line_amps", "The site meter's currents, while they are fresh.", ["line"], lines)
    yield _single("line_limit_amps", "The limit on each line.", yard.depot.site.limit_amps)
    yield _single("solar_power_kw", "What the roof is taken to give.", yard.sun_kw)
    yield _single("month_peak_kw", "The peak that the month pays for.", yard.month_peak_kw)
    yield _single("month_charging_kwh", "Energy charged this month.", month.charging_kwh)
    yield _single("month_energy_cost", "What that energy cost.", month.energy_cost)


def _agent(yard: Snapshot) -> Iterator[GaugeMetricFamily]:
    depot, failing = yard.depot, faults(yard.depot)
    health = (([part], part not in failing) for part in dict.fromkeys([*PARTS, *failing]))
    alerts = (([kind], n) for kind, n in Counter(alert.kind for alert in depot.alerts).items())
    age = (yard.now - depot.plan.start).total_seconds() if depot.plan else None
    yield _gauge("healthy", "1 while the part works.", ["part"], health)
    yield _gauge("alerts", "Alerts that stand.", ["kind"], alerts)
    dropped = sum(drop.messages for drop in yard.drops)
    yield _single("messages_dropped", "MQTT messages that changed nothing in this run.", dropped)
    yield _single("plan_age_seconds", "How long ago the plan was asked for.", age)
    yield _single("tasks", "Yard tasks on the list.", len(depot.tasks))
    yield _single("tasks_late", "Those that are late.", sum(task.late for task in depot.tasks))


def _chargers(yard: Snapshot) -> Iterator[GaugeMetricFamily]:
    depot = yard.depot
    online = (([name], charger.online) for name, charger in depot.chargers.items())
    yield _gauge("charger_online", "1 while it is connected.", ["charger"], online)
    bays = all_bays(depot)
    labels = [[bay.connector.charger, str(bay.connector.number)] for bay in bays]
    for name, meaning, values in [
        (
            "connector_power_kw",
            "Measured power.",
            [bay.power_kw * bay.charger.delivered_share for bay in bays],
        ),
        (
            "connector_ordered_kw",
            "The limit in force.",
            [bay.limit_kw() * bay.charger.delivered_share for bay in bays],
        ),
        (
            "connector_session_kwh",
            "Energy of the running session.",
            [bay.session_kwh for bay in bays],
        ),
    ]:
        samples = zip(labels, values, strict=True)
        yield _gauge(name, meaning, ["charger", "connector"], samples)


def _vehicles(yard: Snapshot) -> Iterator[GaugeMetricFamily]:
    depot, prospects = yard.depot, yard.prospects
    charge = (([v], readings.soc_percent(depot, v, yard.plugged.get(v))) for v in depot.vehicles)
    missing = (([name], prospect.missing_kwh) for name, prospect in prospects.items())
    short = sum(not prospect.ready for prospect in prospects.values())
    yield _single("vehicles_home", "Vehicles at the depot.", len(yard.home))
    yield _single("vehicles_short", "Those that will leave short.", short)
    yield _gauge("vehicle_soc_percent", "State of charge.", ["vehicle"], charge)
    yield _gauge("vehicle_missing_kwh", "What it will lack when it leaves.", ["vehicle"], missing)
