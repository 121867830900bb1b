import asyncio
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import StringIO
from urllib.request import ProxyHandler, build_opener

import psutil
from rich.console import Console

from depotwatt.demo.night import Demo, demo_depot
from tests.support.sites import small_site
from tests.support.traces import stay, trace


@contextmanager
def demo(folder, *options):
    """In a process group of its own, as in a terminal, and with `folder` for temporary files."""
    with subprocess.Popen(
        [sys.executable, "-m", "depotwatt", "demo", "--json", *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder)},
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
    assert summary["cost"]["total"] < summary["baseline"]["cost"]["total"]
    assert list(tmp_path.iterdir()) == []


def test_ctrl_c_in_the_night_leaves_nothing_behind(tmp_path):
    with demo(tmp_path, "--speed", "1") as process:
        read_up_to(process, "s3 is connected")
        assert interrupt(process) == ""
    assert process.returncode == 130
    assert list(tmp_path.iterdir()) == []


async def test_a_loop_that_stalls_gives_the_same_night():
    settings = replace(demo_depot()[0], site=small_site(2, 3, grid_limit_kw=40))
    night = trace(
        *(line for n in (1, 2, 3) for line in stay(f"van-{n}", "23:30", "01:00", needs=30))
    )
    demos = [Demo(Console(file=StringIO()), settings, night, speed) for speed in (1e9, 5000)]
    # Side by side on one loop, each holds the other up at moments of its own.
    await asyncio.gather(*(each.run() for each in demos))
    assert demos[0].outcome == demos[1].outcome
    assert demos[0].outcome.passed
