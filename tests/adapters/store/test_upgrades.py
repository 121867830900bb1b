"""`released-1.tar.xz` is a site and its state folder as the first release left them when killed.

It was the third night, with two transactions running. Beside them are that release's own export
and `/api/state`. Every later depotwatt has to open it whole, so never edit it.
"""

import json
import sqlite3
import tarfile
import zlib
from collections import Counter
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest

from adapters.errors import BadInput
from adapters.files.site import load_settings
from adapters.store import codec
from adapters.store.export import trace_lines
from adapters.store.journal import open_journal
from adapters.store.reading import read_history
from adapters.store.schema import JOURNAL_FILE
from adapters.store.upgrades import latest_version
from adapters.web.api.state import state_document
from adapters.web.snapshot import Snapshot
from agent import events
from agent.clock import ManualClock
from agent.restart import restored
from depotwatt.cli import main
from planner.calendar import DAY
from planner.site import Connector
from tests.support.service import running_service
from tests.support.stored_fields import stored_fields

HERE = Path(__file__).parent
NOW = datetime.fromisoformat("2026-03-05T00:35Z")
# By their name in version 1.
RENAMED = {
    "orders_waiting": "profiles_waiting",
    "default_setback": "default_backoff",
    "lease_setback": "lease_backoff",
    "reckoned_at": "estimated_at",
    "reckoned_kwh": "estimated_kwh",
}


@pytest.fixture
def released(tmp_path):
    with tarfile.open(HERE / "released-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "state"


@pytest.fixture
def site(released):
    return load_settings(released.parent / "site.toml").site


def query(folder, sql, *values):
    with closing(sqlite3.connect(folder / JOURNAL_FILE)) as db, db:
        return db.execute(sql, values).fetchall()


def checkpoint(folder):
    return json.loads(zlib.decompress(query(folder, "SELECT zlib_json FROM checkpoint")[0][0]))


def values(document, key=None):
    """Every plain value in it, with the key that it stands under."""
    if isinstance(document, dict):
        return sum((values(value, name) for name, value in document.items()), Counter())
    if isinstance(document, list):
        return sum((values(value, key) for value in document), Counter())
    return Counter([(key, document)])


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_what_is_stored_changes_only_with_the_version():
    """If this fails, add an upgrade to adapters/store/upgrades.py, and a list for its version."""
    frozen = HERE / f"fields-{latest_version()}.txt"
    assert stored_fields() == frozen.read_text().splitlines()


def test_the_released_folder_shows_the_depot_that_its_release_showed(released, site):
    with open_journal(released, site, 90) as journal:
        saved, later = journal.read_back()
        assert len(journal.records(NOW - 9 * DAY, NOW)) == 11
    depot = restored(site, saved, later, NOW)
    shown = json.loads(state_document(Snapshot(depot, depot.now)).model_dump_json())
    assert holds(shown, json.loads((released.parent / "api-state.json").read_text()))
    assert len(later) == 10
    assert depot.ledger.peaks_kw == {"2026-03/all": pytest.approx(48.54)}
    assert [len(state.past) for state in depot.vehicles.values()] == [2] * 5


@pytest.mark.parametrize("source", ["released", "every field set"])
def test_no_value_of_a_checkpoint_is_lost_or_put_under_another_name(released, site, source):
    old = checkpoint(released)
    if source == "every field set":
        old = json.loads((HERE / "every-field-1.json").read_text())
    depot = codec.unpack_depot(zlib.compress(json.dumps(old).encode()), site)
    new = json.loads(zlib.decompress(codec.pack_depot(depot)))
    renamed = Counter(
        {(RENAMED.get(key, key), value): n for (key, value), n in values(old).items()}
    )
    # A connector that has none is simply not listed.
    del renamed["hands_off_until", None]
    slipped_at = next(value for key, value in renamed if key == "slipped_at")
    del renamed["slipped_at", slipped_at]
    assert depot.estimates.late_minutes == ({0: 60} if slipped_at else {})
    assert renamed - values(new) == Counter()


def test_every_event_of_the_released_folder_is_read_and_exported_as_before(released):
    with read_history(released) as history:
        assert len(list(history.events())) == query(released, "SELECT count(*) FROM events")[0][0]
    expected = (released.parent / "export.jsonl").read_text().splitlines()
    assert [line.strip() for line in trace_lines(released)] == expected
    assert query(released, "PRAGMA user_version") == [(1,)]


async def test_an_agent_goes_on_with_the_released_night(released, site):
    async with running_service(released, site, ManualClock(NOW)) as agent:
        await agent.submit(events.TransactionStopped(NOW, "s1", 12, register_kwh=247.0))
        record = (await agent.records(NOW, NOW + DAY))[0]
    assert (record.vehicle, record.connector) == ("van-1", Connector("s1"))
    assert record.energy_kwh == pytest.approx(247.0 - 220.825)
    assert checkpoint(released)["version"] == latest_version()


def test_a_copy_is_taken_before_the_upgrade_and_only_then(released, site):
    old, rows = checkpoint(released), query(released, "SELECT * FROM events")
    for _ in range(2):
        with open_journal(released, site, 90) as journal:
            journal.write([events.Started(NOW)], [], journal.read_back()[0])
    [copy] = [path for path in released.iterdir() if path.is_dir()]
    assert copy.name == "version-1"
    assert query(copy, "PRAGMA user_version") == [(1,)]
    assert (checkpoint(copy), query(copy, "SELECT * FROM events")) == (old, rows)
    assert query(released, "PRAGMA user_version") == [(latest_version(),)]


def test_with_no_room_for_the_copy_nothing_is_upgraded(released, site, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("shutil.copy", full)
    with pytest.raises(BadInput, match="No space left"), open_journal(released, site, 90):
        pass
    assert query(released, "PRAGMA user_version") == [(1,)]
    assert not any(path.is_dir() for path in released.iterdir())


def rename_the_peaks(document):
    ledger = document["ledger"]
    ledger["maxima_kw"] = ledger.pop("peaks_kw")


@pytest.mark.parametrize(
    ("upgraded", "spoil", "message"),
    [
        (False, rename_the_peaks, r"unknown key .*ledger\.maxima_kw"),
        (False, lambda saved: saved.update(battery=1), "unknown key battery"),
        (False, lambda saved: saved["vehicles"]["van-1"].update(hue=1), r"key vehicles.van-1.hue"),
        (False, lambda saved: saved["chargers"]["s1"]["connectors"][0].update(hue=1), r"key .*hue"),
        (True, rename_the_peaks, r"unknown key .*ledger\.maxima_kw"),
        (
            True,
            lambda saved: saved["vehicles"]["van-1"].pop("past"),
            "lacks .* vehicles.van-1.past",
        ),
        (True, lambda saved: saved.update(version=99), "unknown version 99"),
    ],
)
def test_a_checkpoint_that_would_lose_something_is_refused(
    released, site, upgraded, spoil, message
):
    if upgraded:
        with open_journal(released, site, 90) as journal:
            journal.write([], [], journal.read_back()[0])
    document = checkpoint(released)
    spoil(document)
    packed = zlib.compress(json.dumps(document).encode())
    query(released, "UPDATE checkpoint SET zlib_json = ?", packed)
    before = (released / JOURNAL_FILE).read_bytes()
    with pytest.raises(BadInput, match=message), open_journal(released, site, 90):
        pass
    assert (released / JOURNAL_FILE).read_bytes() == before


def test_an_event_with_an_unknown_key_is_refused(released, site):
    query(released, """UPDATE events SET body = replace(body, '"kw"', '"watts"')""")
    with pytest.raises(BadInput, match=r"event \d+ has"), open_journal(released, site, 90):
        pass


def test_check_tries_a_state_folder_without_changing_it(released, capsys):
    command = ["check", str(released.parent / "site.toml"), "--state", str(released)]
    assert main(command) == 0
    assert "has version 1. The next start keeps a copy" in capsys.readouterr().err
    assert query(released, "PRAGMA user_version") == [(1,)]
    query(released, "UPDATE checkpoint SET zlib_json = x'00'")
    assert main(command) == 2
