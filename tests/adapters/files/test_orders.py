import json
from datetime import date

import pytest

from adapters.errors import BadInput
from adapters.files.day import read_day
from adapters.files.orders import load_orders, orders_document
from planner.routing.orders import Place, Queue
from tests.support.sites import at, small_site

SITE, DAY = small_site(), date(2026, 2, 3)
STAY = {"vehicle": "van-1", "arrival": "2026-02-02T18:00", "departure": "2026-02-03T07:00"}
BAKERY = {"id": "Bäckerei", "latitude": 52.51, "longitude": 13.41, "weight_kg": 12.5}
BAKERY |= {"earliest": "08:00", "latest": "09:30", "service_minutes": 10}
RING = {"id": "Ring", "latitude": 52.4, "longitude": 13.3, "kw": 50, "plugs": 2}
RING |= {"prices": [{"from": "16:00", "price": 0.5}, {"from": "06:00", "price": 0.3}]}
ORDERS = {"depot": {"latitude": 52.5, "longitude": 13.4}, "customers": [BAKERY], "stations": [RING]}
MATRIX = {"ids": ["depot", "Bäckerei", "Ring"], "km": [[0, 1.5, 2], [3, 0, 4], [5, 6, 0]]}


def from_files(folder, orders, tables=(), encoding="utf-8"):
    for name, text in dict(tables).items():
        (folder / name).write_text(text, encoding=encoding)
    (folder / "day.json").write_text(json.dumps({"stays": [STAY | {"arrival_kwh": 9}], **orders}))
    return read_day(folder / "day.json", SITE).orders


def test_times_of_day_fall_on_the_day_that_the_vehicles_leave(tmp_path):
    orders = from_files(tmp_path, ORDERS)
    (bakery,), (ring,) = orders.customers, orders.stations
    assert (bakery.earliest, bakery.latest) == (at("08:00"), at("09:30"))
    assert (orders.geographic, bakery.place) == (True, Place(13.41, 52.51))
    assert (ring.prices, ring.queue) == (((360, 0.3), (960, 0.5)), Queue(plugs=2))


def test_a_day_may_bound_and_price_the_drivers_time(tmp_path):
    table = "Station,Lat,Lng,kW,Price,Opening time,Closes\na,52,13,50,0.3,6:30,22:00\n"
    table += "b,52,13,50,0.3,,\nc,52,13,50,0.3,00:00,24:00\nd,52,13,50,0.3,20:00,\n"
    keys = {"stations": "s.csv", "shift_hours": 9, "costs": {"per_hour": 30}, "peak_nights": 20}
    orders = from_files(tmp_path, ORDERS | keys, {"s.csv": table})
    assert [station.hours for station in orders.stations] == [(390, 1320), None, None, (1200, 0)]
    assert (orders.shift_hours, orders.rates.per_hour) == (9, 30)
    assert read_day(tmp_path / "day.json", SITE).problem.peak_weight == 1 / 20


def test_a_message_may_name_its_date():
    dated = load_orders(ORDERS | {"date": "2026-02-03"}, SITE, date(2020, 1, 1))
    assert dated == load_orders(ORDERS, SITE, DAY)


def test_tables_as_a_spreadsheet_saves_them_give_the_same_orders(tmp_path):
    tables = {
        "c.csv": "Touren Dienstag\n\nName;Lat;Lon;Weight (kg);From;Until;Service (min)\n"
        " Bäckerei ;52,51;13,41;12,5;8:00;9:30;10\n",
        "s.csv": "Station,Lat,Lng,Power (kW),Connectors,From,Price (ct/kWh)\n"
        "Ring,52.4,13.3,50,2,16:00,50\nRing,52.4,13.3,50,2,06:00,30\n",
        "km.csv": ";Ring;DEPOT;Bäckerei;unused\nBäckerei;4;3;;x\nDepot;2;0;1,5\nRing;0;5;6\n",
    }
    files = {"customers": "c.csv", "stations": "s.csv", "matrix": {"km": "km.csv"}}
    saved = from_files(tmp_path, ORDERS | files, tables, "utf-8-sig")
    assert saved == load_orders(ORDERS | {"matrix": MATRIX}, SITE, DAY)


@pytest.mark.parametrize(
    "document",
    [
        ORDERS | {"vehicles": ["van-2"], "return_by": "18:00", "costs": {"per_km": 2}},
        ORDERS | {"stations": [RING | {"opens": "22:00", "closes": "06:30"}], "shift_hours": 9},
        {"customers": [{"id": "Bäckerei"}], "matrix": MATRIX | {"minutes": MATRIX["km"]}},
        {"depot": {"x": 0, "y": 0}, "customers": [{"id": 7, "x": -1, "y": 2}], "speed_kmh": 30},
    ],
)
def test_orders_come_back_from_their_document(document):
    orders = load_orders(document, SITE, DAY)
    written = json.loads(json.dumps(orders_document(SITE.zone, orders)))
    assert load_orders(written, SITE, date(2020, 1, 1)) == orders


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"customers": None}, '"customers" is missing'),
        ({"customers": "c.csv"}, "names a file, which a message cannot"),
        ({"customers": [BAKERY, BAKERY]}, 'the id "Bäckerei" is used twice'),
        ({"customers": [BAKERY | {"id": "Depot"}]}, "is used twice"),
        ({"customers": [BAKERY | {"id": "a\nb"}]}, "Give a name on one line"),
        ({"customers": [BAKERY | {"weight_kg": -1}]}, r'customers\[0\]: weight_kg is "-1"'),
        ({"customers": [BAKERY | {"weight_kg": float("nan")}]}, 'weight_kg is "nan"'),
        ({"customers": [BAKERY | {"latitude": 120}]}, "from -90 to 90"),
        ({"customers": [BAKERY | {"latest": "noon"}]}, 'like "09:30"'),
        ({"customers": [{"id": "a", "x": 1, "y": 2}]}, 'give both "longitude" and "latitude"'),
        ({"customers": [BAKERY] * 1001}, "over the limit of 1,000 customers"),
        ({"stations": [RING | {"opens": "dawn"}]}, 'opens is "dawn". Give a time of day'),
        ({"stations": [RING | {"kw": 0}]}, 'kw is "0"'),
        ({"stations": [RING | {"prices": []}]}, '"price" is missing'),
        ({"depot": None}, '"depot" is missing'),
        ({"speed_kph": 50}, 'Did you mean "speed_kmh"'),
        ({"vehicles": ["van1"]}, 'Did you mean "van-1"'),
        ({"date": "Tuesday"}, "Give a date"),
        ({"matrix": MATRIX | {"ids": ["depot", "Ring", "b"]}}, 'km lacks "Bäckerei"'),
        ({"matrix": MATRIX | {"km": [[0, 1]]}}, "km does not fit ids"),
        ({"matrix": MATRIX | {"km": [[0, None, 1]] * 3}}, 'from "depot" to "Bäckerei" is empty'),
    ],
)
def test_a_bad_message_is_refused_with_the_place_and_the_cure(changes, message):
    with pytest.raises(BadInput, match=message):
        load_orders(ORDERS | changes, SITE, DAY)


def test_a_bad_row_is_refused_by_its_line(tmp_path):
    table = {"c.csv": "id,lat,lon,weight_kg\na,52,13,1\nb,52,13,heavy\n"}
    with pytest.raises(BadInput, match=r'c\.csv, line 3: "heavy"'):
        from_files(tmp_path, ORDERS | {"customers": "c.csv"}, table)
