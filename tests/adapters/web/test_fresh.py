import asyncio
import itertools

from adapters.web import fresh
from adapters.web.fresh import Fresh


def counting():
    numbers = itertools.count(1)

    async def prepare():
        return lambda: next(numbers)

    return Fresh(prepare)


async def test_readers_share_a_build_and_one_may_hang_up():
    view = counting()
    leaving, *staying = (asyncio.create_task(view.get()) for _ in range(3))
    await asyncio.sleep(0)
    leaving.cancel()
    assert await asyncio.gather(*staying) == [1, 1]
    assert await view.get() == 2


async def test_a_costly_view_rests_until_someone_acts(monkeypatch):
    monkeypatch.setattr(fresh, "_timed", lambda work: (work(), 100.0))
    view = counting()
    assert [await view.get(), await view.get()] == [1, 1]
    view.expire()
    assert await view.get() == 2
