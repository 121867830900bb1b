"""A night whose history can be checked by hand."""

from contextlib import contextmanager
from dataclasses import replace

from adapters.store.journal import open_journal
from agent import commands, events, history
from planner.calendar import MINUTE
from tests.support.core import S1, S2, Desk
from tests.support.sites import at, small_site

FORMULA = "=1+1 <img src=x>"


class Books(Desk):
    """A desk that keeps the journal as the live agent does."""

    def __init__(self, journal, site):
        self.journal, self.registers = journal, {}
        super().__init__(site, planner="hangs")
        journal.write([], list(history.all_that_is_known(self.depot, self.now)), None)

    def send(self, event):
        before, seen = self.depot, len(self.commands)
        rejection = super().send(event)
        made = self.commands[seen:]
        records = [c.record for c in made if isinstance(c, commands.KeepRecord)]
        entries = history.entries(before, self.depot, made)
        self.journal.write([], [*records, *entries], None)
        return rejection

    def charge(self, kw_by_connector, hours):
        for minutes in [0] + [5] * round(12 * hours):
            self.send(events.Tick(self.now + minutes * MINUTE))
            for connector, kw in kw_by_connector.items():
                register = self.registers[connector] = self.registers[connector] + kw * minutes / 60
                number = self.depot.connector(connector).transaction.id
                self.tell(events.Metered, connector, number, register, kw)

    def plug(self, vehicle, connector):
        self.registers[connector] = 1000.0
        return super().plug(vehicle, connector)

    def leave(self, vehicle, connector):
        self.unplug(connector, self.registers[connector])
        self.tell(events.Departed, vehicle)


@contextmanager
def books(folder):
    """Energy costs 0.11 until midnight and 0.06 after it, and the peak 10 a kW."""
    site = small_site(vehicles=2, demand_charge_per_kw=10)
    one, other = site.vehicles
    vehicles = replace(one, max_kw=12), replace(other, id=FORMULA, max_kw=6)
    site = replace(site, vehicles=vehicles)
    with open_journal(folder, site, 1) as journal:
        yield Books(journal, site)


def a_night(desk):
    """From 23:00 to 01:00, one draws 12 kW and the other 6, which leaves it short."""
    desk.send(events.Tick(at("23:00")))
    desk.arrive("van-1", needs=44)
    desk.arrive(FORMULA, needs=50)
    desk.plug("van-1", S1)
    desk.plug(FORMULA, S2)
    desk.charge({S1: 12, S2: 6}, hours=2)
    desk.leave("van-1", S1)
    desk.leave(FORMULA, S2)
    desk.tell(events.ChargerLost, "s2")
    desk.charge({}, hours=1.5)
    desk.tell(events.ChargerConnected, "s2")
