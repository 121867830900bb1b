"""The manual's commands run, its site files load, and its links lead somewhere."""

import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import tomli_w

from adapters.files.site import load_settings
from adapters.mqtt.inbound import Reader
from adapters.mqtt.message import Message
from adapters.settings import Settings
from depotwatt.cli import main, parse
from simulators.scenario_file import load_scenario
from tests.support.inputs import write_documented_files
from tests.support.sites import at, small_site

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page, language):
    lines = "".join(blocks(page, language)).replace("\\\n", " ").splitlines()
    called = (re.match(r"(?:\$ )?depotwatt ([^>|&#]*)", line) for line in lines)
    return [shlex.split(match[1]) for match in called if match]


def pages_with(*languages, find=blocks):
    found = [page for page in PAGES if any(find(page, language) for language in languages)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.stem)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pages_with("sh", "console", find=commands)
def test_commands_run(page, folder):
    """A console block needs an agent or chargers, and the demo has tests of its own."""
    for words in commands(page, "console"):
        assert parse(words).main
    for words in commands(page, "sh"):
        assert parse(words).main if words[0] == "demo" else main(words) == 0, words


@pages_with("toml")
def test_site_files_load(page, folder, monkeypatch):
    main(["init"])
    starter = tomllib.loads(Path("site.toml").read_text())
    for name, value in write_documented_files(folder).items():
        monkeypatch.setenv(name, value)
    for block in blocks(page, "toml"):
        Path("site.toml").write_text(tomli_w.dumps(starter | tomllib.loads(block)))
        assert load_settings(Path("site.toml")).site.chargers


@pages_with("toml scenario")
def test_scenarios_load(page, folder):
    for block in blocks(page, "toml scenario"):
        Path("scenario.toml").write_text(block)
        site = small_site(chargers=3, vehicles=8)
        assert load_scenario(Path("scenario.toml"), site, at("16:00")).faults


def test_the_python_example_runs(folder, capsys):
    main(["init"])
    (example,) = blocks(ROOT / "docs/python.md", "python")
    exec(example, {})
    assert "against" in capsys.readouterr().out


def test_the_orders_message_is_read():
    payload = next(b for b in blocks(ROOT / "docs/mqtt.md", "json") if "customers" in b)
    message = Message(at("18:00"), "depot/yard/orders", payload.encode())
    (event,) = Reader(Settings(small_site())).read(message)
    assert str(event.day) == json.loads(payload)["date"]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
