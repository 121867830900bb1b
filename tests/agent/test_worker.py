import asyncio
import os
import signal
from contextlib import asynccontextmanager
from types import SimpleNamespace

import psutil

from agent.background import in_background
from agent.worker.supervisor import Patience, Worker
from agent.worker.wire import Job
from tests.support.waiting import until


@asynccontextmanager
async def toy_worker(module="tests.support.toy_jobs", **patience):
    heard = SimpleNamespace(answers={}, health=[])
    patience = Patience(first_pause_seconds=0.01, **patience)
    worker = Worker(module, heard.answers.__setitem__, heard.health.append, patience)
    async with in_background(worker.run()):
        yield worker, heard


async def test_a_job_waits_for_the_start_and_the_process_ends_with_the_block():
    async with toy_worker() as (worker, heard):
        worker.ask(Job(1, "x" * 300_000, work=0.25, seconds=60))
        await until(lambda: worker.idle)
    assert heard.answers[1].result == ("x" * 300_000, 0.25)
    assert not psutil.pid_exists(worker.pid)


async def test_a_newer_job_cuts_a_search_short_and_only_the_newest_is_answered():
    async with toy_worker() as (worker, heard):
        await worker.ready.wait()
        for ticket, request in enumerate(["search", "die", "repair"]):
            worker.ask(Job(ticket, request, work=1, seconds=600))
        await until(lambda: worker.idle)
    assert list(heard.answers) == [2]
    assert heard.health == [None]


async def test_a_newer_job_does_not_wait_for_a_solver_that_cannot_be_interrupted():
    async with toy_worker() as (worker, heard):
        await worker.ready.wait()
        worker.ask(Job(1, "hang", work=1, seconds=600))
        worker.ask(Job(2, "repair", work=1, seconds=600))
        await until(lambda: worker.idle)
    assert list(heard.answers) == [2]
    assert heard.health == [None]


async def test_a_search_ends_at_its_deadline():
    async with toy_worker() as (worker, heard):
        worker.ask(Job(1, "search", work=1, seconds=0.02))
        await until(lambda: worker.idle)
    assert heard.answers[1].result == ("search", 1)


async def test_an_error_fails_the_job_and_not_the_process(caplog):
    async with toy_worker() as (worker, heard):
        worker.ask(Job(1, "raise", work=1, seconds=60))
        await until(lambda: worker.idle)
    assert heard.answers[1].failure == "ValueError: no such plan"
    assert heard.health == [None]
    assert "toy_jobs.py" in caplog.records[0].traceback


async def test_a_process_that_dies_fails_its_job_and_is_replaced():
    async with toy_worker() as (worker, heard):
        worker.ask(Job(1, "die", work=1, seconds=60))
        await until(lambda: worker.idle)
        worker.ask(Job(2, "repair", work=1, seconds=60))
        await until(lambda: worker.idle)
    assert heard.answers[1].failure == "its process died"
    assert heard.answers[2].failure is None
    assert heard.health == [None, "died", None]


async def test_a_process_that_dies_while_idle_is_replaced_too():
    async with toy_worker() as (worker, heard):
        await worker.ready.wait()
        os.kill(worker.pid, signal.SIGKILL)
        await until(lambda: heard.health == [None, "died", None])


async def test_newer_jobs_do_not_keep_a_hung_process_alive():
    async with toy_worker(overdue_seconds=0.05) as (worker, heard):
        await worker.ready.wait()
        hung_pid = worker.pid
        worker.ask(Job(0, "hang", work=1, seconds=0.01))
        await until(lambda: worker.ask(Job(1, "repair", 1, seconds=60)) or "hung" in heard.health)
        await until(lambda: worker.idle)
    assert list(heard.answers) == [1]
    assert not psutil.pid_exists(hung_pid)


async def test_a_process_that_cannot_start_is_tried_at_growing_intervals(monkeypatch):
    pauses, sleep = [], asyncio.sleep

    async def note(seconds):
        pauses.append(seconds)
        await sleep(0)

    monkeypatch.setattr("sys.executable", "/no/such/python")
    monkeypatch.setattr("agent.worker.supervisor.asyncio.sleep", note)
    async with toy_worker(longest_pause_seconds=0.05) as (_, heard):
        while len(pauses) < 5:
            await sleep(0)
    assert pauses[:5] == [0.01, 0.02, 0.04, 0.05, 0.05]
    assert "could not be started" in heard.health[0]
