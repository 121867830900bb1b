"""The guard's promise on each line, for vans of one, two and three phases, with or without sun."""

from itertools import permutations

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import initialize, invariant, rule

from agent import events
from agent.commands import SetDefault
from planner.calendar import HOUR, MINUTE, slot_starts
from planner.solar import Solar, first_guess
from tests.agent.core import test_guard_property as in_kw
from tests.support.lines import ROTATIONS, wired_site
from tests.support.sites import ZONE, at

BUILDING_AMPS = in_kw.FLAT.values[0] / 0.69
currents = st.sampled_from([-40, 0, 5, 18, 45, 900])


class Lines(in_kw.Guard):
    @initialize(
        limit_amps=st.sampled_from([25, 35, 50]),
        imbalance_amps=st.sampled_from([None, 16]),
        wirings=st.tuples(*[st.sampled_from(ROTATIONS)] * 3),
        is_filed=st.tuples(*[st.booleans()] * 3),
        phases=st.tuples(*[st.integers(1, 3)] * 3),
        solar=st.sampled_from([None, Solar(30, first_guess(ZONE, 30))]),
    )
    def start(self, limit_amps, imbalance_amps, wirings, is_filed, phases, solar):
        filed = [wiring if known else None for wiring, known in zip(wirings, is_filed, strict=True)]
        more = {"base_load": in_kw.FLAT, "imbalance_amps": imbalance_amps, "solar": solar}
        self.wirings, self.phases = wirings, phases
        self.open(wired_site(filed, phases, limit_amps, **more), at("13:00"))

    @rule(amps=st.tuples(currents, currents, currents))
    def the_meter_gives_each_line(self, amps):
        self.read_at = self.now - self.ahead
        self.tell(events.MeterRead, 0.23 * sum(amps), None, amps)

    @rule(kw=st.sampled_from([0, 12, 30]))
    def the_roof_says(self, kw):
        self.tell(events.SolarRead, kw)

    def loads(self, place, connector, when):
        """The amps and lines of each way in which it might be drawing."""
        coming = [order for _, order in self.on_the_way if order.connector == connector]
        for order in (self.defaults[connector], self.leases.get(connector), *coming):
            if isinstance(order, SetDefault):
                amps = order.amps * (when >= (order.held_until or when))
                yield from ((amps, self.wirings[place][:count]) for count in (1, 2, 3))
            elif order and when < order.until:
                amps = [s.amps for s in order.setpoints if s.start <= when][-1]
                yield amps, self.wirings[place][: self.phases[place]]

    @invariant()
    def the_limit_holds_from_now_on(self):
        site, now = self.depot.site, self.now - self.ahead
        loan_ends = self.read_at + in_kw.LONGEST_LOAN
        for when in (now, max(now, loan_ends), *slot_starts(now, now + 2 * HOUR, 15 * MINUTE)[1:]):
            loads = [list(self.loads(n, c, when)) for n, c in enumerate(site.connectors)]
            lent_amps = 30 / 0.69 if site.solar else 0
            building_amps = -lent_amps if when < loan_ends else BUILDING_AMPS
            for line, other in permutations(ROTATIONS[0], 2):
                on_line = (max(a * (line in lines) for a, lines in each) for each in loads)
                assert building_amps + sum(on_line) <= site.limit_amps + 1e-6
                above = (max(a * (line in on and other not in on) for a, on in e) for e in loads)
                assert sum(above) <= (site.imbalance_amps or 99) + 1e-6


TestLines = Lines.TestCase
TestLines.settings = settings(max_examples=25, stateful_step_count=40)
