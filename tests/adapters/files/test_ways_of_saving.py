"""Every kind of table reads the same however it was saved."""

import json
from zoneinfo import ZoneInfo

import pytest

from adapters.files.day import read_day
from adapters.files.load import read_base_load
from adapters.files.prices import read_price_table
from adapters.files.table import TableOptions
from adapters.files.trace import load_trace
from tests.support.inputs import WAYS_OF_SAVING, saved, settings_of, write

BERLIN = ZoneInfo("Europe/Berlin")


def orders_beside(path, **tables):
    day = {"start": "2026-02-12T18:00", "stays": [], "depot": {"x": 0, "y": 0}, "customers": []}
    day_path = write(path.parent, "day.json", json.dumps(day | tables))
    return read_day(day_path, settings_of(path.parent).site).orders


KINDS = {
    "shifts": (
        "vehicle,shift start,shift end,distance (miles)\n"
        "van-1,2026-02-12 06:30,2026-02-12 17:00,40.5\n"
        "van-1,2026-02-13 07:15,2026-02-13 18:45,22.25\n",
        lambda path: load_trace(path, settings_of(path.parent)).messages,
    ),
    "customers": (
        "id,x,y,weight_kg,earliest,latest\n"
        "Bäckerei,1.5,-2.25,40.5,2026-02-13 08:00,2026-02-13 12:00\nC2,3,4,12,,\n",
        lambda path: orders_beside(path, customers="t.csv").customers,
    ),
    "stations": (
        "id,x,y,kw,price (€/kWh)\nSüd,1.5,-2.25,150,0.59\nS2,3,4,50,0.45\n",
        lambda path: orders_beside(path, stations="t.csv").stations,
    ),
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
