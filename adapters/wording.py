"""Times, money and quantities as people read them, on the page and in the terminal."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from planner.calendar import HOUR, clock_text
from planner.plan import Cost
from planner.site import Site

MINUS = "\N{MINUS SIGN}"
SPACE = "\N{NO-BREAK SPACE}"
SYMBOLS = {"USD": "$", "EUR": "€", "GBP": "£"}
_COST_NAMES = {
    "depot_energy": "Energy at the depot",
    "demand": "Demand charge",
    "plug_ins": "Plug-ins",
    "shortfall": "Public top-ups",
    "public_energy": "Public stops on routes",
    "driver_time": "Drivers' time at stations",
    "distance": "Distance",
    "vehicles": "Vehicles on the road",
    "unserved": "Customers not served",
}


@dataclass(frozen=True)
class Words:
    """Always in the site's time and currency, wherever the reader is."""

    site: Site

    def clock(self, at: datetime) -> str:
        return clock_text(at, self.site.zone)

    def weekday_clock(self, at: datetime) -> str:
        return f"{at.astimezone(self.site.zone):%a}{SPACE}{self.clock(at)}"

    def near(self, at: datetime, now: datetime) -> str:
        """With its weekday only where the clock time alone could mislead."""
        return self.clock(at) if -6 * HOUR < at - now < 18 * HOUR else self.weekday_clock(at)

    def day(self, at: datetime) -> str:
        local = at.astimezone(self.site.zone)
        return f"{local:%a} {local.day} {local:%b}".replace(" ", SPACE)

    def moment(self, at: datetime) -> str:
        return f"{self.day(at)}, {self.clock(at)}"

    def date(self, at: datetime) -> str:
        local = at.astimezone(self.site.zone)
        return f"{local.day} {local:%B %Y}"

    def dates(self, start: datetime, until: datetime) -> str:
        """As in `2 to 9 February 2026`, with nothing said twice."""
        first, last = self.date(start).split(), self.date(until).split()
        differing = next(n for n in range(4) if first[n:] == last[n:])
        return " ".join([*first[:differing], *["to"] * bool(differing), *last])

    def field(self, at: datetime) -> str:
        """The value of a `datetime-local` input."""
        return f"{at.astimezone(self.site.zone):%Y-%m-%dT%H:%M}"

    def money(self, amount: float, digits: int = 2) -> str:
        currency = self.site.tariff.currency
        sign = MINUS if round(amount, digits) < 0 else ""
        return f"{sign}{SYMBOLS.get(currency, currency + SPACE)}{number(abs(amount), digits)}"

    def price(self, per_kwh: float) -> str:
        return self.money(per_kwh, 2 if abs(round(per_kwh, 2) - per_kwh) < 5e-4 else 3)


def cost_terms(*costs: Cost) -> list[tuple[str, list[float]]]:
    """Each term by name, with its amount in each cost. Those that cost nothing are left out."""
    terms = ((name, [getattr(cost, term) for cost in costs]) for term, name in _COST_NAMES.items())
    return [(name, amounts) for name, amounts in terms if any(round(a, 2) for a in amounts)]


def number(value: float, digits: int = 0) -> str:
    # Adding zero turns a negative zero into a plain one.
    return f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", MINUS)


def kw(value: float) -> str:
    return f"{number(value, 1 if abs(value) < 100 else 0).removesuffix('.0')}{SPACE}kW"


def kwh(value: float) -> str:
    return f"{number(value, 1 if abs(value) < 10 else 0).removesuffix('.0')}{SPACE}kWh"


def counted(many: int, noun: str, plural: str = "") -> str:
    return f"{many:,} {noun if many == 1 else plural or noun + 's'}"


def duration(span: timedelta) -> str:
    whole_hours, minutes = divmod(round(span.total_seconds() / 60), 60)
    parts = [f"{whole_hours}{SPACE}h"] if whole_hours else []
    if minutes or not whole_hours:
        parts.append(f"{minutes}{SPACE}min")
    return " ".join(parts)


def sentence(text: str) -> str:
    """With a full stop. Its first letter is left alone, since it may be part of an id."""
    return text if not text or text.endswith((".", "!", "?")) else f"{text}."


def joined(names: Sequence[str], most: int = 3) -> str:
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
