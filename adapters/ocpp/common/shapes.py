"""Which shapes of profile to try on a charger, the best first, and what it has taught us."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from adapters.ocpp.common.capabilities import Capabilities, Unit
from adapters.ocpp.common.post import Post
from adapters.ocpp.common.profiles import Kind, Shape

# More than a lease needs. If it is too many, the refusal leads to fewer.
_PERIODS_IF_UNSAID = 24
# A refusal may have been a passing one, so a lesser shape is not kept for ever.
_LESSONS_LAST = timedelta(hours=24)
# A lease and the end of its transaction may cross by this much.
_CROSSING = timedelta(seconds=15)
# Enough to give up on a purpose and kind: see `Shapes.went_unanswered`.
_SILENCES = 2

# What may be given up, roughly from the least loss to the greatest.
_CONCESSIONS: tuple[dict[str, Any], ...] = (
    {},
    {"plain": True},
    {"plain": True, "ends_by": "duration"},
    {"periods": 6},
    {"periods": 3},
    {"plain": True, "ends_by": "validTo"},
    {"periods": 1},
    {"periods": 1, "plain": True, "ends_by": "duration"},
)


class Shapes:
    def __init__(self, post: Post, replaces_by_level: bool) -> None:
        self._post = post
        self._replaces_by_level = replaces_by_level
        self._capabilities = Capabilities()
        self._clock_is_wrong = self._ignores_absolute = False
        self._silences: Counter[tuple[str, str]] = Counter()
        # Those of the silences after which the charger has not been heard at all.
        self._unconfirmed: Counter[tuple[str, str]] = Counter()
        self._was_heard = True
        self._learned_at: datetime | None = None
        # The shapes that were last accepted.
        self.default: Shape | None = None
        self.lease: Shape | None = None
        self._lease_since: datetime | None = None
        self._transaction_lease: Shape | None = None

    @property
    def in_use(self) -> list[Shape]:
        return [shape for shape in (self.default, self.lease) if shape is not None]

    @property
    def _shares_levels(self) -> bool:
        """One connector's profile may replace another's of the same purpose and level."""
        return self._replaces_by_level and self._post.charger.connectors > 1

    @property
    def on_one_level(self) -> tuple[Shape, Shape] | None:
        """The default's shape and the TxProfile's, where all connectors have to share a level."""
        default, lease = self.default, self._transaction_lease
        if not (self._shares_levels and default and lease) or lease.spread:
            return None
        return (default, lease) if default.on_connector_0 and default.can_hold else None

    def start_afresh(self, replaces_by_level: bool) -> None:
        """It is not the charger that we took it for."""
        self._replaces_by_level, self._learned_at = replaces_by_level, None

    def refresh(self, capabilities: Capabilities, clock_is_wrong: bool, now: datetime) -> None:
        """Start from the best shape again once the lessons are old or their grounds changed."""
        same_grounds = capabilities == self._capabilities and clock_is_wrong == self._clock_is_wrong
        if same_grounds and self._learned_at and now - self._learned_at < _LESSONS_LAST:
            return
        self._capabilities, self._clock_is_wrong = capabilities, clock_is_wrong
        self._learned_at = now
        self._silences.clear()
        self._forget()

    def distrust_absolute(self) -> bool:
        """It accepts limits and does not keep to them. True if Relative ones are left to try."""
        if (
            self._ignores_absolute
            or self.best.kind == "Relative"
            or self._post.settings.profile_kind
        ):
            return False
        self._ignores_absolute = True
        self._forget()
        return True

    def _forget(self) -> None:
        self.default = self.lease = self._transaction_lease = None

    def accepted(self, shape: Shape, now: datetime, *, for_lease: bool) -> None:
        self._silences.pop((shape.purpose, shape.kind), None)
        if not for_lease:
            self.default = shape
            return
        if shape != self.lease:
            self.lease, self._lease_since = shape, now
        if shape.purpose == "TxProfile":
            self._transaction_lease = shape

    def transaction_ended(self, now: datetime) -> None:
        """If we have only just given up on TxProfiles, this is why they were refused."""
        just_learned = self._lease_since is not None and now - self._lease_since < _CROSSING
        if just_learned and self.lease is not None and self.lease.purpose != "TxProfile":
            self.lease = None

    def went_unanswered(self, shape: Shape, *, link_held: bool) -> None:
        """Some chargers ignore a shape or crash on it. Others have just fallen silent."""
        key = shape.purpose, shape.kind
        if link_held and shape not in self.in_use:
            self._silences[key] += _SILENCES
            self._unconfirmed[key] += _SILENCES
        elif self._was_heard:
            self._silences[key] += 1
        self._was_heard = False

    def heard(self) -> None:
        if not self._was_heard:
            self._was_heard = True
            self._unconfirmed.clear()

    def was_only_slow(self) -> None:
        self._silences.clear()
        self._unconfirmed.clear()

    def link_broke(self) -> None:
        """So it was the link that had gone quiet, and the shapes were not to blame."""
        self._silences -= self._unconfirmed
        self._unconfirmed.clear()

    def for_default(self) -> Iterator[Shape]:
        return self._unanswered_last(self._default_ladder())

    def for_lease(self, default: Shape | None) -> Iterator[Shape]:
        """`default` is the shape of the default that the lease's connector holds."""
        shapes = self._unanswered_last(self._lease_ladder(default))
        if default is not None and default.purpose == "ChargePointMaxProfile":
            # No other profile can allow more than this one does.
            return (shape for shape in shapes if shape.purpose == default.purpose)
        return shapes

    def _unanswered_last(self, ladder: Iterator[Shape]) -> Iterator[Shape]:
        unanswered = []
        for shape in ladder:
            if self._silences[shape.purpose, shape.kind] < _SILENCES:
                yield shape
            else:
                unanswered.append(shape)
        yield from sorted(unanswered, key=lambda shape: self._silences[shape.purpose, shape.kind])

    def _default_ladder(self) -> Iterator[Shape]:
        if self.default is not None:
            yield self.default
        best = self.best._replace(purpose="TxDefaultProfile")
        for_all = best._replace(on_connector_0=True, spread=False)
        if best.spread:
            yield from (best, for_all)
        if best.spread or not self._shares_levels:
            yield from self._variants(best, self._units())
        yield from self._variants(for_all, self._units())
        if self._shares_levels:
            # A charger that knows no default for all connectors must be keeping theirs apart.
            yield from self._variants(best._replace(spread=False), self._units())
        if self._post.charger.connectors == 1:
            cap = best._replace(purpose="ChargePointMaxProfile", on_connector_0=True)
            yield from self._variants(cap, self._units(), _CONCESSIONS[:1])
        if best.stack_level == 0 and self._capabilities.max_stack_level != 0:
            yield best._replace(stack_level=1)  # Some count their levels from 1.

    def _lease_ladder(self, default: Shape | None) -> Iterator[Shape]:
        # A TxProfile is refused when its transaction has just ended, which says nothing of others.
        if known := self._transaction_lease or self.lease:
            yield known
        in_default_first = self._post.settings.profile_purpose == "TxDefaultProfile"
        if in_default_first:
            yield from self._through_default(default)
        if default is None:
            yield from self._variants(self.best, self._units())
        else:
            best = self.best._replace(
                kind=default.kind,
                unit=default.unit,
                stack_level=default.stack_level,
                spread=default.spread,
            )
            yield from self._variants(best, [best.unit])
            yield from self._variants(best, self._units(), _CONCESSIONS[:1])
        if not in_default_first:
            yield from self._through_default(default)

    def _through_default(self, default: Shape | None) -> Iterator[Shape]:
        if default is None or (default.on_connector_0 and self._post.charger.connectors > 1):
            return
        written_in = [
            default._replace(ends_by="default", periods=min(periods, default.periods))
            for periods in (default.periods, 6, 3, 2)
        ]
        highest = self._capabilities.max_stack_level
        connectors = self._post.charger.connectors
        on_top = [default._replace(stack_level=default.level_of(connectors) + 1, ends_by="both")]
        has_room = highest is None or on_top[0].level_of(connectors) <= highest
        if not has_room or default.purpose != "TxDefaultProfile":
            on_top = []
        # A relative schedule starts afresh with each vehicle, so it is better ended by a date.
        yield from written_in + on_top if default.kind == "Absolute" else on_top + written_in

    @property
    def best(self) -> Shape:
        highest, level = self._capabilities.max_stack_level, self._post.settings.stack_level
        more = self._post.charger.connectors - 1
        spread = self._shares_levels and (highest is None or highest >= more)
        dates_are_useless = self._clock_is_wrong or self._ignores_absolute
        return Shape(
            "TxProfile",
            self._post.settings.profile_kind or ("Relative" if dates_are_useless else "Absolute"),
            self._units()[0],
            level if highest is None else min(level, highest - more * spread),
            self._capabilities.max_periods or _PERIODS_IF_UNSAID,
            spread=spread,
        )

    def _units(self) -> list[Unit]:
        stated, usual = self._capabilities.units, "W" if self._post.charger.dc else "A"
        first = self._post.settings.profile_unit or (stated[0] if len(stated) == 1 else usual)
        return ["A", "W"] if first == "A" else ["W", "A"]

    def _variants(
        self, best: Shape, units: list[Unit], concessions: tuple[dict[str, Any], ...] = _CONCESSIONS
    ) -> Iterator[Shape]:
        kinds: list[Kind] = [best.kind, "Relative" if best.kind == "Absolute" else "Absolute"]
        # A unit that the charger has ruled out comes after everything else.
        stated = self._capabilities.units
        likely = [unit for unit in units if unit == best.unit or unit in stated or not stated]
        if self._post.charger.dc:
            likely = likely[:1]  # Amps say little where the voltage is the battery's.
        for group in (likely, [unit for unit in units if unit not in likely]):
            for kind in kinds:
                for concession in concessions if group is likely else concessions[:1]:
                    shape = best._replace(kind=kind, **concession)
                    shape = shape._replace(periods=min(shape.periods, best.periods))
                    for unit in group:
                        for level in dict.fromkeys((best.stack_level, 0)):
                            yield shape._replace(unit=unit, stack_level=level)
