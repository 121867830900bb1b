"""Every kind of table reads the same however it was saved."""

from zoneinfo import ZoneInfo

import pytest

from adapters.files.load import read_base_load
from adapters.files.prices import read_price_table
from adapters.files.table import TableOptions
from adapters.files.trace import load_trace
from tests.support.inputs import WAYS_OF_SAVING, saved, settings_of

BERLIN = ZoneInfo("Europe/Berlin")
KINDS = {
    "stays": (
        "vehicle,arrival,departure,energy_kwh\n"
        "van-1,2026-02-12 17:30,2026-02-13 06:00,40.5\n"
        "Müller 2,2026-02-12 18:45,2026-02-13 07:15,22.25\n",
        lambda path: load_trace(path, settings_of(path.parent)).messages,
    ),
    "vehicles": (
        "id,id_tag,battery_kwh,max_kw\nvan-1,VAN01,110.5,11\nMüller 2,,80,7.4\n",
        lambda path: settings_of(path.parent, vehicles='[vehicles]\nfile = "t.csv"').site.vehicles,
    ),
    "roster": (
        "vehicle,weekdays,arrival,departure,required_kwh\n"
        'van-1,"mon,tue",17:30,06:00,90.5\nMüller 2,sat-sun,18:45,07:15,60\n',
        lambda path: settings_of(path.parent, '[roster]\nfile = "t.csv"').site.roster,
    ),
    "load by time of day": (
        "time,kw\n00:00,12.5\n06:00,30.25\n18:30,20\n",
        lambda path: read_base_load(path, BERLIN, TableOptions())[0],
    ),
    "load by timestamp": (
        "time,energy (Wh)\n2026-02-12 23:30,12.5\n2026-02-12 23:45,30.25\n2026-02-13 00:00,20\n",
        lambda path: read_base_load(path, BERLIN, TableOptions())[0],
    ),
    "prices": (
        "start,price (€/MWh)\n2026-02-12 23:00,-3.5\n2026-02-13 00:00,102.25\n",
        lambda path: read_price_table(path, BERLIN, TableOptions())[0],
    ),
}


@pytest.mark.parametrize("way", WAYS_OF_SAVING)
@pytest.mark.parametrize("kind", KINDS)
def test_it_reads_like_the_clean_file(tmp_path, kind, way):
    table, read = KINDS[kind]
    clean = read(saved(tmp_path, "t.csv", table))
    assert clean
    assert read(saved(tmp_path, "t.csv", table, way)) == clean
