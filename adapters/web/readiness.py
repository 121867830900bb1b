"""Will everyone be ready? The page and the plan report answer in the same words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from adapters.wording import counted, kwh
from agent.core.planned.risks import AT_RISK_UNDER, can_top_up
from planner.plan import READY_WITHIN_KWH, Outlook
from planner.routing.route import Route

_LIKELIHOODS = (
    (0.95, "Very likely to be ready"),
    (AT_RISK_UNDER, "Likely to be ready"),
    (0.0, "Ready only if nothing slips"),
)


class Verdict(NamedTuple):
    tone: Literal["good", "bad", "warn", "calm", "wait"]
    headline: str


@dataclass(frozen=True)
class Prospect:
    """How a stay ends, judged by its route where it has one."""

    outlook: Outlook
    route: Route | None = None

    @property
    def missing_kwh(self) -> float:
        """What planned public stops make up is not missing."""
        return self.outlook.missing_kwh if self.route is None else self.route.missing_kwh

    @property
    def tone(self) -> Literal["good", "warn", "bad"]:
        """One that keeps its stated minimum can top up on the road, and is often meant to."""
        if self.ready:
            return "good"
        tops_up = self.route is None and self.outlook.minimum_kwh > 0 and not self.outlook.excluded
        return "warn" if tops_up else "bad"

    @property
    def sentence(self) -> str:
        if self.route and self.ready and self.outlook.missing_kwh > READY_WITHIN_KWH:
            enough = (
                "Public charging makes up the rest."
                if self.route.public_stops
                else "That is enough for its route."
            )
            return f"{self.outlook.sentence} {enough}"
        return self.outlook.sentence

    @property
    def at_risk(self) -> bool:
        """The plan gets it ready, but with too little in hand."""
        chance = self.outlook.ready_chance
        return chance is not None and chance < AT_RISK_UNDER and self._rests_on_the_depot

    @property
    def _rests_on_the_depot(self) -> bool:
        if self.route and can_top_up(self.outlook):
            return False
        return self.outlook.missing_kwh <= READY_WITHIN_KWH and not self.outlook.expected

    @property
    def chance_text(self) -> str:
        chance = self.outlook.ready_chance
        if chance is None or not self._rests_on_the_depot:
            return ""
        if chance >= 0.995:
            return "Almost certain to be ready."
        words = next(words for least, words in _LIKELIHOODS if chance >= least)
        times = 100 if chance >= 0.9 else 10
        return f"{words}: {max(1, int(chance * times))} times in {times}."

    @property
    def ready(self) -> bool:
        return self.missing_kwh <= (READY_WITHIN_KWH if self.route is None else 0.0)


def prospects(outlooks: Iterable[Outlook], routes: Iterable[Route] = ()) -> dict[str, Prospect]:
    route_of = {route.vehicle: route for route in routes}
    return {o.vehicle: Prospect(o, route_of.get(o.vehicle)) for o in outlooks}


def worst_first(candidates: Iterable[Prospect]) -> list[Prospect]:
    """Those that will be short."""
    short = [prospect for prospect in candidates if not prospect.ready]
    return sorted(short, key=lambda p: (p.tone != "bad", -p.missing_kwh))


def verdict(planned: Sequence[Prospect]) -> Verdict:
    short = worst_first(planned)
    if short and short[0].tone == "warn":
        who = f"{len(short)} of {len(planned)} vehicles" if short[1:] else short[0].outlook.vehicle
        return Verdict("warn", f"{who} will need a public top-up")
    if len(short) == 1:
        vehicle, missing_kwh = short[0].outlook.vehicle, short[0].missing_kwh
        return Verdict("bad", f"{vehicle} will be {kwh(missing_kwh)} short")
    if short:
        return Verdict("bad", f"{len(short)} of {counted(len(planned), 'vehicle')} will be short")
    if risky := [prospect.outlook.vehicle for prospect in planned if prospect.at_risk]:
        who = f"{len(risky)} of {len(planned)} vehicles have" if risky[1:] else f"{risky[0]} has"
        return Verdict("warn", f"{who} little time to spare")
    if len(planned) == 1:
        return Verdict("good", f"{planned[0].outlook.vehicle} will be ready")
    if len(planned) == 2:
        return Verdict("good", "Both vehicles will be ready")
    if planned:
        return Verdict("good", f"All {len(planned)} vehicles will be ready")
    return Verdict("calm", "No vehicles to charge")
