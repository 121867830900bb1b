import asyncio
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from urllib.request import ProxyHandler, build_opener

import psutil

from adapters.settings import Settings
from tests.support.sites import small_site
from tests.support.traces import stay, trace
from tests.support.web import staged_night


@contextmanager
def demo(folder, *options, **env):
    """In a process group of its own, as in a terminal, and with `folder` for temporary files."""
    with subprocess.Popen(
        [sys.executable, "-m", "depotwatt", "demo", "--json", *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder), **env},
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def read_up_to(process, words):
    log = ""
    for line in process.stderr:
        log += line
        if words in line:
            return log
    raise AssertionError(f"the demo ended without saying {words!r}:\n{log}")


def interrupt(process):
    """Its output, once Ctrl-C has ended it and all its children."""
    children = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    output, rest_of_log = process.stdout.read(), process.stderr.read()
    process.wait()
    assert children
    assert psutil.wait_procs(children, timeout=30)[1] == []
    assert "Traceback" not in rest_of_log
    return output


def test_the_night_beats_the_baseline_and_the_page_stays_up(tmp_path):
    with demo(tmp_path, "--stay", "--speed", "1e9") as process:
        log = read_up_to(process, "The page stays up")
        page = re.search(r"http://127\.0\.0\.1:\d+/", log)[0]
        with build_opener(ProxyHandler({})).open(f"{page}api/state", timeout=30) as response:
            assert [charger["online"] for charger in json.load(response)["chargers"]] == [True] * 3
        summary = json.loads(interrupt(process))
    assert process.returncode == 0
    assert log.count("is back from yard work") == 8
    assert (summary["ready"], summary["short"], summary["limit_breaches"]) == (8, 0, 0)
    assert "it is charged only by" not in log
    ours, theirs = ([r["public_kwh"] for r in s["routes"]] for s in (summary, summary["baseline"]))
    assert sum(ours) < sum(theirs)
    assert summary["month"]["charging"] < summary["month"]["baseline_charging"]
    assert summary["routes"]
    assert summary["unserved_customers"] <= summary["baseline"]["unserved_customers"]
    assert summary["cost"]["total"] < summary["baseline"]["cost"]["total"]
    assert list(tmp_path.iterdir()) == []


def test_ctrl_c_in_the_night_leaves_nothing_behind(tmp_path):
    with demo(tmp_path, "--speed", "1") as process:
        read_up_to(process, "s3 is connected")
        assert interrupt(process) == ""
    assert process.returncode == 130
    assert list(tmp_path.iterdir()) == []


async def test_a_machine_that_stalls_gives_the_same_night(tmp_path):
    settings = Settings(small_site(2, 3, grid_limit_kw=40))
    lines = trace(*(m for n in (1, 2, 3) for m in stay(f"van-{n}", "23:30", "01:00", needs=30)))

    async def played(folder):
        async with staged_night(tmp_path / folder, settings, lines) as night:
            await night.advance_to(lines[-1].at)
            return night.yard.outcome()

    # Side by side on one loop, each holds the other up at moments of its own.
    first, second = await asyncio.gather(played("first"), played("second"))
    assert first == second
    assert (len(first.stays), first.passed) == (3, True)


def test_a_planner_that_cannot_start_ends_the_demo_with_a_message(tmp_path):
    dies = "import os, sys\nif 'agent.worker' in sys.orig_argv: os._exit(1)"
    (tmp_path / "sitecustomize.py").write_text(dies)
    with demo(tmp_path, PYTHONPATH=str(tmp_path)) as process:
        read_up_to(process, "the planner does not start")
        assert process.wait() == 2
