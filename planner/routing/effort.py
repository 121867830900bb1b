"""Sharing one budget among the stages of a search."""

from dataclasses import dataclass

from planner.budget import Budget


def routing_work(customers: int) -> float:
    """The `Budget.work` that suits a search from nothing."""
    return min(35.0, max(2.0, customers / 10))


@dataclass
class _Account:
    budget: Budget
    work: float = 0.0

    @property
    def share_used(self) -> float:
        """Of the work or of the time, whichever runs out first."""
        if self.budget.expired() or self.work >= self.budget.work:
            return 1.0
        return min(1.0, max(self.work / self.budget.work, self.budget.time_used()))


@dataclass(frozen=True)
class Effort:
    """A stretch of a budget, between two shares of the whole."""

    _account: _Account
    _start: float = 0.0
    _end: float = 1.0

    @classmethod
    def of(cls, budget: Budget) -> "Effort":
        return cls(_Account(budget))

    @property
    def work(self) -> float:
        return (self._end - self._start) * self._account.budget.work

    @property
    def likely_work(self) -> float:
        """Less than `work` if, at the pace so far, the time will run out first."""
        done, used = self._account.work, self._account.share_used
        return min(self.work, (self._end - self._start) * done / used) if done else self.work

    @property
    def all_work_done(self) -> float:
        """In every stage of the budget so far."""
        return self._account.work

    @property
    def progress(self) -> float:
        """From 0 at its start to 1 when it is over."""
        return self._within(self._account.share_used)

    @property
    def over(self) -> bool:
        return self.progress >= 1.0

    def spend(self, work: float) -> None:
        self._account.work += work

    def stage(self, share: float) -> "Effort":
        """The next `share` of what is left."""
        now = self._account.share_used
        return Effort(self._account, now, min(self._end, now + share * (self._end - now)))

    def lend(self, most_work: float) -> Budget:
        """This stretch as the budget of another search, which is taken to use it all."""
        whole, work = self._account.budget, max(0.0, min(most_work, self.work))
        self.spend(work)

        def time_used() -> float:
            return self._within(whole.time_used())

        return Budget(work, lambda: whole.expired() or time_used() >= 1.0, time_used)

    def _within(self, share: float) -> float:
        if share >= self._end or self._end <= self._start:
            return 1.0
        return max(0.0, share - self._start) / (self._end - self._start)
