"""Random numbers from the model's own state, so that equal seeds give equal searches."""

from planner.compiling import Records, inner, random_share


@inner
def uniform(tally: Records) -> float:
    return random_share(tally, 53)


@inner
def below(tally: Records, count: int) -> int:
    return int(uniform(tally) * count)
