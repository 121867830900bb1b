import argparse
import io
import zipfile
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from adapters.files.table import Column, Kind, TableOptions, read_table
from adapters.files.table.grid import MOST_ROWS
from adapters.files.table.options import add_table_arguments, table_options
from adapters.files.table.workbook import MOST_UNPACKED_BYTES
from adapters.files.text import MOST_TEXT_BYTES
from tests.support.inputs import refusal, utc, workbook, write

COLUMNS = (
    Column("id", Kind.TEXT, ("name",)),
    Column("energy_kwh", Kind.ENERGY, ("delivered", "requested"), required=False),
    Column("start", Kind.INSTANT, ("start time",), required=False),
    Column("end", Kind.INSTANT, required=False, after="start"),
    Column("soc_percent", Kind.PERCENT, required=False),
)


@pytest.fixture
def read(tmp_path):
    def read(content, strict=False, **options):
        path = write(tmp_path, "t.csv", content)
        return read_table(path, COLUMNS, ZoneInfo("Europe/Berlin"), TableOptions(**options), strict)

    return read


def column(table, name="energy_kwh"):
    return [row[name] for row in table.rows]


def test_every_row_left_out_is_named(read):
    table = read(
        "id,energy_kwh\na,1\nb,lots\nc,2\n,3\n,4\nd,5\nid,energy_kwh\ne,6,5\nf,7\nTotal,28\n"
    )
    assert column(table, "id") == ["a", "c", "d", "f"]
    assert [note.partition(", ")[2] for note in table.notes] == [
        'line 3: left out: "lots" under "energy_kwh" is not a number.',
        'lines 5-6: left out: "id" is empty.',
        'line 9: left out: there are more cells than headers. Quote those with a ",".',
        "line 8: left out: it repeats the header.",
        "line 11: left out: it is a total.",
    ]


def test_a_strict_table_or_a_mostly_unreadable_one_is_refused(read):
    assert "line 3" in refusal(read, "id,energy_kwh\na,1\nb,x\nc,1\n", strict=True)
    assert "lines 3-4" in refusal(read, "id,energy_kwh\na,1\nb,x\nc,y\n")


def test_a_missing_column_is_named_with_the_nearest_header(read):
    message = refusal(read, "nmae,energy_kwh\na,1\n")
    assert "--column id=nmae" in message
    assert column(read("nmae,energy_kwh\na,1\n", columns={"id": "NMAE"}), "id") == ["a"]


def test_a_misspelt_optional_column_is_not_ignored_silently(read):
    assert "--column energy_kwh=enrgy_kwh" in read("id,enrgy_kwh\na,1\n").notes[0]


def test_a_choice_between_two_columns_is_reported(read):
    table = read("id,requested (kWh),delivered (kWh)\na,9,7\n")
    assert column(table) == [7]
    assert '--column "energy_kwh=requested (kWh)"' in table.notes[0]
    assert "two columns are called" in refusal(read, "id,energy_kwh,Energy_kWh\na,1,2\n")


@pytest.mark.parametrize(
    "text", ["id,energy (Wh)\na,1500", "id,energy\n,Wh\na,1500", "id,energy\na,1500 Wh"]
)
def test_the_unit_may_be_in_the_header_under_it_or_in_the_cell(read, text):
    table = read(text)
    assert (column(table), table.notes) == ([1.5], ())


def test_a_unit_is_never_guessed_silently(read):
    assert "--unit energy_kwh=kWh" in read("id,energy\na,1500").notes[0]
    assert '"MJ"' in refusal(read, "id,energy (MJ)\na,1500")
    assert column(read("id,energy (MJ)\na,1500", units={"energy_kwh": "Wh"})) == [1.5]


def test_other_rows_settle_the_decimal_mark_or_else_the_user_does(read):
    assert column(read("id;energy_kwh\na;1.234\nb;2,5")) == [1234, 2.5]
    assert column(read('id,energy_kwh\na,"1,234"\nb,2.5')) == [1234, 2.5]
    assert column(read("id,energy_kwh\na,1.234")) == [1.234]
    assert "--decimal comma" in refusal(read, 'id,energy_kwh\na,"1,234"')
    assert column(read("id;energy_kwh\na;1,234", decimal="comma")) == [1.234]


def test_other_rows_settle_the_order_of_dates_or_else_the_user_does(read):
    text = "id,start\na,03/04/2026 12:00\n"
    assert 'line 2: "03/04/2026 12:00" could have the day first' in refusal(read, text)
    assert column(read(text, date_order="mdy"), "start") == [utc("2026-03-04 11:00")]
    assert column(read(text + "b,13/04/2026"), "start")[0] == utc("2026-04-03 10:00")
    assert "on line 4" in refusal(read, text + "b,13/04/2026\nc,04/13/2026")


def test_the_cure_is_spelled_for_where_the_table_is_named(read):
    message = refusal(read, "id,start\na,03/04/2026", site_key="roster")
    assert 'roster = { file = ..., date_order = "dmy" }' in message


@pytest.mark.parametrize("header", ["id,date,start,end", "id,Start Date,Start Time,End"])
def test_times_take_their_date_from_another_column_and_run_past_midnight(read, header):
    [row] = read(f"{header}\na,2026-02-13,17:00,06:00").rows
    assert (row["start"], row["end"]) == (utc("2026-02-13 16:00"), utc("2026-02-14 05:00"))


def test_a_time_with_a_date_of_its_own_stays_on_it(read):
    [row] = read("id,start date,start,end date,end\na,13.02.2026,17:00,13.02.2026,06:00").rows
    assert row["end"] == utc("2026-02-13 05:00")


def test_a_header_or_an_option_can_name_another_time_zone(read):
    noon = [utc("2026-02-13 12:00")]
    assert column(read("id,start (UTC)\na,2026-02-13 12:00"), "start") == noon
    assert column(read("id,start\na,2026-02-13 12:00", timezone=ZoneInfo("UTC")), "start") == noon


def test_times_within_a_clock_change_are_read_and_reported(read):
    table = read("id,start,end\na,2026-10-25 02:40,2026-10-25 02:10\nb,2026-03-29 02:30,\n")
    assert column(table, "start") == [utc("2026-10-25 00:40"), utc("2026-03-29 01:30")]
    assert table.rows[0]["end"] == utc("2026-10-25 01:10")
    assert ["went back" in table.notes[0], "went forward" in table.notes[1]] == [True, True]


def test_a_stray_quote_does_not_swallow_rows(read):
    assert "line 2: a quote" in refusal(read, 'id,energy_kwh\n"a,1\nb,2\nc",3\n')
    assert column(read('id,energy_kwh\n"a\nb",1\n'), "id") == ["a b"]


def test_another_code_page_is_reported_and_can_be_named(read):
    content = "id\nŁódź\n".encode("cp1250")
    assert "--encoding" in read(content).notes[0]
    assert column(read(content, encoding="cp1250"), "id") == ["Łódź"]


def test_a_workbook_keeps_its_numbers_and_percentages(read):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["id", "energy_kwh", "soc_percent"])
    book.active.append([7, 1.234, 0.8])
    book.active["C2"].number_format = "0%"
    book.save(out)
    [row] = read(out.getvalue(), decimal="comma").rows
    assert row.values == {"id": "7", "energy_kwh": 1.234, "soc_percent": 80}


def test_of_several_sheets_that_fit_the_first_is_read_unless_one_is_named(read):
    book = workbook([["id"], ["a"]], [["id"], ["b"]])
    assert "--sheet" in read(book).notes[0]
    assert column(read(book, sheet="sheet1"), "id") == ["b"]
    assert '"Sheet1"' in refusal(read, book, sheet="March")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"id,energy_kwh\n", "no rows"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted Office file"),
        (b"\x89PNG\x00\x00\x01\x02", "not a text file"),
        (b"<!DOCTYPE html><table>", "web page"),
        (b"id\n" * (MOST_ROWS + 1), "limit of 600,000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_called_by_its_name(read, content, cause):
    assert cause in refusal(read, content)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(MOST_TEXT_BYTES + 1)
    assert "limit of 50 MB" in refusal(read_table, tmp_path / "t.csv", COLUMNS, ZoneInfo("UTC"))


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read):
    packed = io.BytesIO(workbook([["id"], ["a"]]))
    with zipfile.ZipFile(packed, "a") as archive:
        archive.writestr("xl/large.xml", "")
        archive.getinfo("xl/large.xml").file_size = MOST_UNPACKED_BYTES
    assert "unpacks to more than" in refusal(read, packed.getvalue())


def test_options_from_the_command_line():
    parser = argparse.ArgumentParser()
    add_table_arguments(parser)
    args = parser.parse_args(["--unit", "Wh", "--column", "id=Van no", "--year", "2018"])
    assert table_options(args) == TableOptions(
        units={"": "Wh"}, columns={"id": "Van no"}, year=2018
    )
