import json
import math
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from adapters.errors import BadInput
from adapters.store import journal as journal_module
from adapters.store import reserve, retention, upgrades
from adapters.store.export import trace_lines
from adapters.store.journal import open_journal
from adapters.store.reading import read_history
from adapters.store.schema import JOURNAL_FILE, RESERVE_FILE
from agent import events
from agent.commands import SetDefault, SetLease, Setpoint
from agent.core.step import absorb
from agent.records import ChargingRecord, Task
from agent.state import Planning, Plans, empty_depot
from planner.calendar import DAY, HOUR
from planner.plan import Outlook, Plan, PlannedSlot, Session
from planner.problem import Move
from planner.series import TimedSeries
from planner.site import Connector
from tests.support.core import TOMORROW, two_rounds
from tests.support.sites import at, small_site

NOW = at("18:00")
SITE = small_site(demand_charge_per_kw=8)
S1 = Connector("s1")
MOVE = Move(at("22:45"), S1, "van-1", "van-2")
PLAN = Plan(
    NOW,
    sessions=(Session("van-1", S1, NOW, at("18:30"), (19.2, 0.0)),),
    moves=(MOVE,),
    outlooks=(Outlook("van-1", at("06:30"), 90, 60, 90),),
    slots=(PlannedSlot(NOW, 0.24, 10, 19.2, 100),),
    peaks_kw={"2026-02/all": 29.2},
    lower_bound=-math.inf,
)
EMPTY = empty_depot(SITE, NOW)
PLANNED = EMPTY.put(Plans(PLAN, tasks=(Task(7, MOVE, "22:45 swap"),), last_task_id=7))
LEASE = SetLease(S1, 1, (Setpoint(NOW, 32.0), Setpoint(NOW + HOUR, 0.0)), NOW + 2 * HOUR, 1)
RECORD = ChargingRecord(1, S1, "van-1", "VAN1", NOW, NOW + HOUR, 7.5, 1.8)
EVERY_KIND = [
    events.Started(NOW),
    events.HealthChanged(NOW, "broker", "It is gone."),
    events.ClockStepped(NOW, -3.5),
    events.Expected(NOW, "van-2", at("21:00"), 20, at("06:30"), 90, 60, 0.4),
    events.Arrived(NOW, "van-1", 41.5, at("06:30"), 90, 60, 0.4, at("17:59")),
    events.NeedChanged(NOW, "van-1", at("05:00"), 80, 50, charge_now=True),
    events.YardWork(NOW, "van-1", at("23:00"), at("01:00")),
    events.LimitSet(NOW, at("19:00"), at("20:00"), 50),
    events.PricesReceived(NOW, TimedSeries((at("19:00"), at("20:00")), (0.2, -0.01))),
    events.OrdersReceived(NOW, TOMORROW, two_rounds()),
    events.ChargerConnected(NOW, "s1"),
    events.StatusChanged(NOW, S1, "Charging", "Überhitzt"),
    events.Plugged(NOW, "van-1", S1, NOW),
    events.TransactionStarted(NOW, S1, 1, "VAN1", 10.0, NOW, "a1"),
    events.ProfileAnswered(NOW, SetDefault(S1, 6.0, NOW + HOUR), "accepted", SetDefault(S1, 6.0)),
    events.ProfileAnswered(NOW, LEASE, "unknown", None, outlives_transaction=True),
    events.MeterRead(NOW, 31.5, NOW),
    events.SocReported(NOW + HOUR, "van-1", 49, NOW + HOUR),
    events.Metered(NOW + HOUR, S1, 1, 17.5, 7.5, 49, NOW + HOUR),
    events.TransactionStopped(NOW + HOUR, "s1", 1, 17.5, NOW + HOUR),
    events.Departed(NOW + HOUR, "van-1", NOW + HOUR),
    events.TaskDone(NOW + HOUR, 7),
    events.TaskRefused(NOW + HOUR, 8),
    events.ServiceChanged(NOW + HOUR, "s2", in_service=False),
    events.ChargerLost(NOW + HOUR, "s1"),
]


def opened(folder):
    return open_journal(folder, SITE, retention_days=30)


def stored(folder):
    with read_history(folder) as history:
        return list(history.events())


def readings(count, when=NOW):
    return [events.MeterRead(when, kw) for kw in range(count)]


def sql(folder, script):
    with closing(sqlite3.connect(folder / JOURNAL_FILE)) as db:
        db.executescript(script)


@pytest.mark.parametrize("cut", [5, 15, len(EVERY_KIND)])
def test_the_checkpoint_and_the_events_since_come_back_as_they_were(tmp_path, cut):
    depot = absorb(PLANNED, EVERY_KIND[:cut])
    with opened(tmp_path) as journal:
        journal.write(EVERY_KIND[:cut], [], depot)
        journal.write(EVERY_KIND[cut:], [], None)
    with opened(tmp_path) as journal:
        assert journal.read_back() == (
            depot.put(replace(depot.plans, planning=Planning())),
            EVERY_KIND[cut:],
        )
    assert stored(tmp_path) == EVERY_KIND


def test_a_later_record_of_a_transaction_replaces_the_first(tmp_path):
    corrected = replace(RECORD, energy_kwh=8.0)
    with opened(tmp_path) as journal:
        journal.write([], [RECORD, corrected], None)
        assert journal.records(NOW, NOW + DAY) == [corrected]
        assert journal.records(NOW, NOW + HOUR) == []


def test_text_that_is_not_unicode_costs_only_its_own_event(tmp_path):
    with opened(tmp_path) as journal:
        assert journal.write([events.ChargerLost(NOW, "\ud800"), *readings(1)], [], None) is None
    assert stored(tmp_path) == readings(1)


def test_two_agents_cannot_share_a_folder(tmp_path):
    with opened(tmp_path), pytest.raises(BadInput, match="in use by another"), opened(tmp_path):
        pass


def test_a_folder_that_cannot_be_made_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(BadInput, match="cannot keep the state"), opened(tmp_path / "file/state"):
        pass


def garbage(folder):
    (folder / JOURNAL_FILE).write_text("Not a database. " * 100)


def truncated(folder):
    (folder / JOURNAL_FILE).write_bytes((folder / JOURNAL_FILE).read_bytes()[:10_000])


def with_a_bad_page(folder):
    content = (folder / JOURNAL_FILE).read_bytes()
    (folder / JOURNAL_FILE).write_bytes(content[:-8192] + b"\x55" * 4096 + content[-4096:])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (garbage, "damaged"),
        (truncated, "damaged"),
        (with_a_bad_page, "damaged"),
        (lambda folder: sql(folder, "UPDATE checkpoint SET zlib_json = x'00'"), "damaged"),
        (lambda folder: sql(folder, "UPDATE events SET kind = 'Lunch'"), "damaged"),
        (lambda folder: sql(folder, "PRAGMA user_version = 99"), "version 99.*Upgrade"),
        (lambda folder: sql(folder, "PRAGMA application_id = 1"), "another program's"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_and_left_as_it_is(tmp_path, spoil, message):
    with opened(tmp_path) as journal:
        journal.write([], [], EMPTY)
        journal.write(readings(500), [], None)
    spoil(tmp_path)
    before = (tmp_path / JOURNAL_FILE).read_bytes()
    with pytest.raises(BadInput, match=message), opened(tmp_path) as journal:
        journal.read_back()
    assert (tmp_path / JOURNAL_FILE).read_bytes() == before


@pytest.fixture
def version_1(tmp_path):
    sql(tmp_path, Path(__file__).with_name("version-1.sql").read_text(encoding="utf-8"))
    return tmp_path


def test_a_journal_of_version_1_is_still_read(version_1):
    with opened(version_1) as journal:
        depot, later = journal.read_back()
        assert journal.records(NOW, NOW + DAY) == [RECORD]
    assert stored(version_1) == EVERY_KIND
    assert later == EVERY_KIND[-5:]
    assert depot.vehicles["van-1"].stay.departure == at("05:00")
    assert (depot.plan, depot.tasks) == (PLAN, PLANNED.tasks)
    assert depot.limits[0].kw == 50
    assert depot.ledger.peaks_kw["2026-02/all"] > 10
    assert depot.last_transaction_id == 1


def test_an_older_journal_is_migrated_step_by_step(version_1, monkeypatch):
    steps = ["CREATE TABLE notes (text)", "INSERT INTO notes VALUES ('once')"]
    monkeypatch.setattr(upgrades, "UPGRADES", [*upgrades.UPGRADES, *map(upgrades.Upgrade, steps)])
    for _ in range(2):
        with opened(version_1):
            pass
    with closing(sqlite3.connect(version_1 / JOURNAL_FILE)) as db:
        assert db.execute("SELECT * FROM notes").fetchall() == [("once",)]
    assert stored(version_1) == EVERY_KIND


def test_a_migration_that_fails_changes_nothing(version_1, monkeypatch):
    with monkeypatch.context() as newer:
        broken = upgrades.Upgrade("DELETE FROM events; NONSENSE")
        newer.setattr(upgrades, "UPGRADES", [*upgrades.UPGRADES, broken])
        with pytest.raises(BadInput), opened(version_1):
            pass
    assert stored(version_1) == EVERY_KIND


def test_what_is_older_than_the_retention_goes_at_a_checkpoint(tmp_path):
    later = NOW + 31 * DAY
    with opened(tmp_path) as journal:
        journal.write(readings(3), [RECORD], EMPTY)
        journal.write(readings(2, later), [], replace(EMPTY, now=later, clock_stepped_at=later))
        assert len(stored(tmp_path)) == 5
        journal.write([], [], replace(EMPTY, now=later))
        assert stored(tmp_path) == readings(2, later)
        assert journal.records(NOW, later) == []


def test_readings_go_first_when_the_journal_grows_long(tmp_path, monkeypatch):
    monkeypatch.setattr(retention, "MOST_EVENTS_WITH_READINGS", 4)
    departure = events.Departed(NOW, "van-1")
    with opened(tmp_path) as journal:
        journal.write([departure, *readings(10)], [], EMPTY)
    assert stored(tmp_path) == [departure, *readings(10)[-4:]]


def allow_pages(journal, count):
    """SQLite then fails as it does on a full disk."""
    journal._db.execute(f"PRAGMA max_page_count = {count}")


def test_what_a_full_disk_refuses_is_written_once_there_is_room(tmp_path, monkeypatch):
    monkeypatch.setattr(journal_module, "RETRY_SECONDS", 0)
    with opened(tmp_path) as journal:
        allow_pages(journal, 1)
        assert "disk is full" in journal.write(readings(500), [RECORD], EMPTY)
        assert journal.records(NOW, NOW + DAY) == [RECORD]
        allow_pages(journal, 10_000)
        assert journal.write([], [], None) is None
    assert reserve.read_reserve(tmp_path / RESERVE_FILE) == []
    assert stored(tmp_path) == readings(500)


def test_what_was_acknowledged_on_a_full_disk_survives_a_restart(tmp_path):
    with opened(tmp_path) as journal:
        allow_pages(journal, 1)
        assert "kept in its reserve" in journal.write(readings(500), [], None)
        journal.write(EVERY_KIND, [RECORD], None)
    assert (tmp_path / RESERVE_FILE).stat().st_size == reserve.SIZE_BYTES
    with opened(tmp_path) as journal:
        assert journal.read_back() == (None, readings(500) + EVERY_KIND)
        assert journal.write(readings(1), [], None) is None
        assert journal.records(NOW, NOW + DAY) == [RECORD]
    assert stored(tmp_path) == readings(500) + EVERY_KIND + readings(1)


def test_a_start_on_a_full_disk_takes_its_room_from_the_unused_reserve(tmp_path, monkeypatch):
    with opened(tmp_path) as journal:
        allow_pages(journal, 1)
        journal.write(readings(500), [], None)
    monkeypatch.setattr(reserve, "is_full", lambda _: True)
    reserve_file, connect, sizes = tmp_path / RESERVE_FILE, sqlite3.connect, []

    def noting_the_size(*args, **options):
        sizes.append(reserve_file.stat().st_size)
        return connect(*args, **options)

    monkeypatch.setattr(sqlite3, "connect", noting_the_size)
    with opened(tmp_path) as journal:
        assert journal.read_back() == (None, readings(500))
    assert sizes[0] < reserve.SIZE_BYTES == reserve_file.stat().st_size


def test_the_alert_says_when_the_reserve_is_used_up(tmp_path, monkeypatch):
    monkeypatch.setattr(reserve, "SIZE_BYTES", 1000)
    with opened(tmp_path) as journal:
        allow_pages(journal, 1)
        assert "a crash now would lose" in journal.write(readings(500), [], None)
        allow_pages(journal, 10_000)
    assert stored(tmp_path) == readings(500)


def test_a_torn_line_in_the_reserve_hides_nothing_before_or_after_it(tmp_path):
    first, second = (journal_module.codec.event_row(n, events.Started(NOW)) for n in (1, 2))
    (tmp_path / "reserve").write_text(json.dumps(["event/1", *first]) + '\n["event/1", 2, 17')
    with closing(reserve.Reserve(tmp_path / "reserve")) as room:
        room.add([second])
    assert reserve.read_reserve(tmp_path / "reserve") == [first, second]


def test_export_needs_no_site_file_and_works_beside_the_writer(tmp_path):
    with opened(tmp_path) as journal:
        journal.write(EVERY_KIND, [], EMPTY)
        lines = [json.loads(line) for line in trace_lines(tmp_path)]
    assert len(lines) == 14
    assert lines[1]["at"] == "2026-02-02T18:00:00-08:00"
    assert lines[1]["topic"] == "depot/yard/vehicles/van-1/arrival"


@pytest.mark.parametrize(
    ("question", "answer"), [("os.access", False), ("adapters.store.reading.is_full", True)]
)
def test_export_needs_neither_the_right_nor_the_room_to_write(
    version_1, monkeypatch, question, answer
):
    monkeypatch.setattr(question, lambda *_: answer)
    assert len(list(trace_lines(version_1))) == 14
    assert [path.name for path in version_1.iterdir()] == [JOURNAL_FILE]


def test_export_of_a_folder_without_a_journal_makes_none(tmp_path):
    with pytest.raises(BadInput, match="no journal here"):
        list(trace_lines(tmp_path))
    assert list(tmp_path.iterdir()) == []


def test_the_log_shrinks_again_after_a_long_read(tmp_path):
    wal, long = tmp_path / f"{JOURNAL_FILE}-wal", [events.HealthChanged(NOW, "x", "y" * 10**6)]
    with open_journal(tmp_path, SITE, 90) as journal:
        with closing(sqlite3.connect(tmp_path / JOURNAL_FILE)) as reader:
            reader.executescript("BEGIN; SELECT * FROM events")
            journal.write(long * 12, [], None)
            assert wal.stat().st_size > journal_module.KEPT_WAL_BYTES
        for _ in range(2):
            journal.write([events.Tick(NOW)], [], None)
        assert wal.stat().st_size <= journal_module.KEPT_WAL_BYTES
