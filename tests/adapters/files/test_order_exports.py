"""Customers as order systems and route planners export them."""

import json

import pytest

from adapters.files.day import read_day
from adapters.files.table import TableOptions
from tests.support.inputs import refusal, write
from tests.support.sites import small_site

STAY = {"vehicle": "van-1", "arrival": "2026-02-02T18:00", "departure": "2026-02-03T07:00"}
DAY = {"stays": [STAY | {"arrival_kwh": 9}], "customers": "c.csv"}
DEPOT = {"depot": {"latitude": 52.5, "longitude": 13.4}}
SITE = small_site()


@pytest.fixture
def read(tmp_path):
    def read(text, depot=DEPOT, **how):
        write(tmp_path, "c.csv", text)
        day = write(tmp_path, "day.json", json.dumps(DAY | depot))
        return read_day(day, SITE, TableOptions(**how))

    return read


def window(customer):
    ends = (customer.earliest, customer.latest)
    return "/".join(f"{at.astimezone(SITE.zone):%d %H:%M}" if at else "" for at in ends)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Auftragsnummer;Breitengrad;Längengrad;Gewicht (kg);Zeitfenster", "40;8 - 12 Uhr"),
        (
            "Lieferschein-Nr.;Breite;Länge;Bruttogewicht in kg;Lieferzeit von;Lieferzeit bis",
            "40;8:00;12:00",
        ),
        ("N° commande;Latitude;Longitude;Poids brut (kg);Créneau de livraison", "40;8h00-12h00"),
        ("Pedido;Latitud;Longitud;Peso (kg);Franja horaria", "40;de 08:00 a 12:00"),
        ("Ordernummer;Breedtegraad;Lengtegraad;Gewicht (kg);Tijdvak", "40;08.00 - 12.00"),
        ("Ordine;Latitudine;Longitudine;Peso lordo (kg);Dalle;Alle", "40;08:00;12:00"),
        ("Consignment No;Drop Lat;Drop Lng;Consignment KG;Slot", "40;0800-1200"),
        ("Job Ref;Lat;Lon;Shipment Weight (lbs);TW from;TW to", "88.1849;8:00 AM;12:00 PM"),
        ("task_id;lat;lng;weight_grams;completeAfter;completeBefore", "40000;08:00;12:00"),
        ("Stop #;Lat;Lon;Weight;Weight UOM;Earliest Arrival;Latest Arrival", "0.04;t;8:00;12:00"),
        ("Tracking number;Lat;Lon;Net kg;Time Window Start;Time Window End", "40;8:00;12:00"),
        (
            "Order;Lat;Lon;Load (kg);Delivery date;Deliver after;Deliver by",
            "40;2026-02-03;8:00;12:00",
        ),
        ("Order;Lat;Lon;Gross weight (kg);Mikor", "40;08:00-12:00"),
        ("Order;Lat;Lon;Weight (kg);Start time;End time", "40;8:00;12:00"),
        ("Order;Lat;Lon;Weight (kg);From;To;Open;Close", "40;Hall 2;Mill Rd;8:00;12:00"),
        ("Rendelés;Lat;Lon;Súly;Időablak", "40 kg;08:00-12:00"),
        ("Order;Lat;Lon;Weight (kg);Due date;Time slot", "40;2026-02-03;Morning (8-12)"),
        ("Order;Lat;Lon;Wt (kg);Open time;Close time", "40;0800;1200"),
        ("Order;Lat;Lon;kg;Receiving hours", "40;8-12"),
        ("id;lat;lon;kg;travel_time_min;Min time;Max time", "40;12;8:00;12:00"),
        ("id;lat;lon;kg;Arrive after;Arrive by", "40;8am;12pm"),
        ("id;lat;lon;kg;tw_early;tw_late", "40;8:00;12:00"),
        ("Commande;Lat;Lon;kg;Livraison au plus tôt;Livraison au plus tard", "40;8h00;12h00"),
    ],
)
def test_the_usual_names(read, header, cells):
    day = read(f"{header}\nA7;52.6;13.5;{cells}")
    [customer] = day.orders.customers
    assert (customer.id, customer.place.y, window(customer)) == ("A7", 52.6, "03 08:00/03 12:00")
    assert customer.weight_kg == pytest.approx(40)
    assert not any(note.startswith("warning") for note in day.notes)


@pytest.mark.parametrize(
    ("cell", "ends"),
    [
        ("9am \N{EN DASH} 1:30pm", "03 09:00/03 13:30"),
        ("1-3pm", "03 13:00/03 15:00"),
        ("11-1 pm", "03 11:00/03 13:00"),
        ("between 9:00 and noon", "03 09:00/03 12:00"),
        ("2-4 in the afternoon", None),
        ("before 12:00", "/03 12:00"),
        ("ab 14 Uhr", "03 14:00/"),
        ("anytime", "/"),
        ("18:00-24:00", "03 18:00/04 00:00"),
        ("22:00-02:00", "03 22:00/04 02:00"),
        ("2026-02-04 08:00-10:00", "04 08:00/04 10:00"),
        ("04.02.2026 08:00 - 04.02.2026 10:00", "04 08:00/04 10:00"),
        ("2026-02-04T08:00:00/2026-02-04T10:00:00", "04 08:00/04 10:00"),
        ("9-5", None),
        ("08:00-10:00, 14:00-16:00", None),
        ("morning", None),
        ("10:00", None),
    ],
)
def test_a_window_in_one_cell(read, cell, ends):
    text = f"id;lat;lon;Delivery window\na;52.6;13.5;{cell}\nb;52.7;13.5;08:00-09:00"
    if ends is None:
        assert f'line 2: "{cell}" under "Delivery window"' in refusal(read, text)
    else:
        assert window(read(text).orders.customers[0]) == ends


@pytest.mark.parametrize(
    ("headers", "cells", "cure"),
    [
        ("Tare kg;Cargo kg", "5;40", '--column "weight_kg=Tare kg"'),
        ("Unit weight (kg)", "5", '--column "weight_kg=Unit weight (kg)"'),
        ("Weight class", "heavy", '"heavy" does not fit'),
        ("Weight in stone", "5", '--column "weight_kg=Weight in stone"'),
        ("Window A;Window B", "08:00-09:00;14:00-15:00", '--column "window=Window A"'),
        ("Mikor", "09:30", "--column latest=Mikor"),
        ("Slot length", "4", '"4" does not fit'),
    ],
)
def test_what_looks_like_a_weight_or_a_window_and_is_not_read_is_a_warning(
    read, headers, cells, cure
):
    notes = read(f"id;lat;lon;{headers}\na;52.6;13.5;{cells}").notes
    assert any(note.startswith("warning: ") and cure in note for note in notes)


def test_a_date_alone_is_due_by_its_end_and_dates_a_window(read):
    def first(text):
        return window(read(f"id,lat,lon,Due date{text}").orders.customers[0])

    assert first("\na,52.6,13.5,2026-02-03") == "/04 00:00"
    assert first(",Slot\na,52.6,13.5,2026-02-04,8:00-9:00") == "04 08:00/04 09:00"


def test_a_window_in_bare_numbers_is_refused_and_not_lost(read):
    assert '"480" under "ready_time"' in refusal(read, "id,lat,lon,ready_time\na,52.6,13.5,480")


def test_the_id_is_the_column_that_tells_the_rows_apart(read):
    day = read("Customer ID,Order ID,lat,lon\nK,a,52.6,13.5\nK,b,52.6,13.5")
    assert [customer.id for customer in day.orders.customers] == ["a", "b"]


def test_ids_that_look_like_nem12_and_degrees_that_look_like_thousands(read):
    customers = read(
        "id;lat;lon\n100;52.611;13.505\n200;52.612;13.505\n300;52.613;13.505"
    ).orders.customers
    assert [(c.id, c.place.y) for c in customers][::2] == [("100", 52.611), ("300", 52.613)]


def test_a_weight_that_no_vehicle_carries_is_refused(read):
    assert "--unit weight_kg=g" in refusal(read, "id,lat,lon,weight\na,52.6,13.5,950000")


@pytest.mark.parametrize("name", ["DEPOT", "Lager Nord", "0", "DC Spandau"])
def test_the_depot_as_a_row_is_no_customer(read, name):
    rows = f"id,lat,lon,kg\n{name},52.5,13.4,0\nNext door,52.5,13.4,3\nWarehouse,52.7,13.4,0"
    day = read(f"{rows}\n{name},52.5001,13.4,")
    assert [customer.id for customer in day.orders.customers] == ["Next door", "Warehouse"]
    assert "lines 2, 5: it is the depot" in day.notes[-1]


def test_a_depot_row_elsewhere_is_refused(read):
    assert "line 2: is the depot, but not at" in refusal(read, "id,lat,lon\ndepot,48,11\na,52,13")


def test_a_depot_row_gives_the_place_that_the_day_leaves_out(read):
    orders = read("id,lat,lon\nDepot,48,11\na,48.1,11", {}).orders
    assert (orders.depot.y, orders.geographic, len(orders.customers)) == (48, True, 1)
