"""Trips and sessions under other vendors' headers, in other languages and units."""

import json
from datetime import date

import pytest

from adapters.files.site import load_settings
from adapters.files.site.sources import options_from_python
from adapters.files.table import TableOptions
from adapters.files.trace import load_trace
from tests.support.inputs import VEHICLES, refusal, site_file, utc, write

OUT, HOME, FULL, GONE = (
    "2026-02-02 07:00",
    "2026-02-02 18:00",
    "2026-02-02 22:10",
    "2026-02-03 06:30",
)
ONE_VAN = VEHICLES.partition("\n\n")[0]
# At 0.9 kWh for each of 50 km.
NIGHT = ("van-1", utc("2026-02-02 17:00"), utc("2026-02-03 05:30"), 55)


@pytest.fixture
def load(tmp_path):
    def load(text, vehicles=VEHICLES, zone="Europe/Berlin", name="t.csv", **how):
        site = site_file(tmp_path, vehicles=vehicles)
        site.write_text(site.read_text().replace("Europe/Berlin", zone))
        return load_trace(write(tmp_path, name, text), load_settings(site), TableOptions(**how))

    return load


def stays(trace):
    arrivals = (m for m in trace.messages if m.topic.endswith("/arrival"))
    return [
        (m.topic.split("/")[3], m.at, at(told["departure"]), round(told["soc_percent"], 2))
        for m in arrivals
        for told in [json.loads(m.payload)]
    ]


def at(text):
    return utc(text).fromisoformat(text)


def trips(header, cells="50", later=None, name="van-1;"):
    return f"{header}\n{name}{OUT};{HOME};{cells}\n{name}{GONE};2026-02-03 16:00;{later or cells}"


@pytest.mark.parametrize(
    "text",
    [
        trips("Fahrzeug;Fahrtbeginn;Fahrtende;Strecke (km)"),
        trips("Kennzeichen;Startzeit;Endzeit;Gefahrene Kilometer"),
        trips("Véhicule;Heure de départ;Heure d'arrivée;Distance parcourue (km)"),
        trips("Immatriculation;Début du trajet;Fin du trajet;Kilomètres"),
        trips("Matrícula;Inicio del viaje;Fin del viaje;Distancia (kilómetros)"),
        trips("Targa;Ora di partenza;Ora di arrivo;Distanza (km)"),
        trips("Kenteken;Starttijd;Eindtijd;Afstand (km)"),
        trips("Fordon;Starttid;Sluttid;Körsträcka (km)"),
        trips("Pojazd;Początek;Koniec;Dystans [km]"),
        trips("Asset Name;Journey Start;Journey End;Journey Distance (mi)", "31.06856"),
        trips("objectno;start_time;end_time;distanceMeters", "50000"),
        trips("Vehicle;Ignition On;Ignition Off;Total Distance (KiloMeters)"),
        trips("Vehicle;Start;End;Distance;Distance unit", "31.06856;mi"),
        trips("Vehicle;Trip start;Trip end;Top speed (km/h);Trip km", "90;50"),
        trips(
            "Vehicle;Start;End;startOdometerMeters;endOdometerMeters", "7000;57000", "57000;60000"
        ),
        trips("Fahrzeug;Beginn;Ende;Kilometerstand Beginn;Kilometerstand Ende", "9100;9150"),
        trips("Voertuig;Vertrek;Aankomst;Beginstand (km);Eindstand (km)", "9100;9150"),
        trips("Véhicule;Départ;Arrivée;Km départ;Km arrivée", "9100;9150"),
        trips("Vehicle;Start;End;Distance;Odo start (mi);Odo end (mi)", "31.07;100;131.06856"),
        trips("Vehicle;Start;End;Start mileage (mi);End mileage (mi)", "100;131.06856"),
        trips("Vehicle;Start;End;Odometer in (km);Odometer out (km)", "9150;9100"),
        trips(
            "DEVICENAME;TRIPDETAILSTARTDATETIME;TRIPDETAILSTOPDATETIME;TRIPDETAILDISTANCE;GROUP",
            "50;Vehicle",
        ),
        trips("Fahrzeug;Abfahrt;Ankunft;Start-km;Ziel-km", "9100;9150"),
        trips("Pojazd;Początek;Koniec;Licznik początkowy [km];Licznik końcowy [km]", "9100;9150"),
        trips("Vehicle;Start;End;Distance (km);Energy (kWh)", "60;45"),
        trips("Vehicle;Trip start;Trip end;Distance (km);Regen (kWh)", "50;4"),
        trips("Vehicle;Trip start;Trip end;Battery start (%);Battery end (%)", "100;55"),
        trips(
            "Vehicle;Start;End;km;Start odometer (km);End odometer (km);Idle time",
            "50;100;150;0:10",
        ),
        "Vehicle;Journey date;Journey start;Journey end;km\n"
        "van-1;2026-02-02;7:00;18:00;50\nvan-1;2026-02-03;6:30;16:00;50",
        "Vehicle: van-1\n" + trips("Trip start;Trip end;km", name=""),
        f"Vehicle;Start date;Start time;End date;End time;Distance (km)\n"
        f"van-1;{OUT.replace(' ', ';')};{HOME.replace(' ', ';')};50\n"
        f"van-1;{GONE.replace(' ', ';')};2026-02-03;16:00;50",
    ],
    ids=lambda text: text[:50],
)
def test_trips(load, text):
    trace = load(text)
    assert stays(trace)[0] == NIGHT
    assert not any(note.startswith("warning") for note in trace.notes)


def test_a_trip_with_no_distance_is_named(load):
    notes = load(trips("Vehicle;Trip start;Trip end;km", "n/a", "50")).notes
    assert any("line 2: distance_km is empty" in note for note in notes)


def test_two_distances_are_not_taken_for_odometers(load):
    text = trips("Vehicle;Start;End;Business miles;Private miles", "21;10")
    assert '--column "distance_km=Business miles"' in refusal(load, text)


@pytest.mark.parametrize(
    "header",
    [
        "Vehicle;Start;End;Unplugged time stamp;kWh",
        "Vehicle;Charging start;Charging end;Session end;Energy (kWh)",
        "Vehicle;Start Time;End Time;Cable Removed At;KiloWattHours",
        "Vehicle;Start Time;Stop Time;EV Disconnect Time;kWh",
        "Vehicle;Connection start;Charge end;Connection end;kWh",
        "Fahrzeug;Ladebeginn;Ladeende;Abgesteckt um;Energie (Kilowattstunden)",
        "Fahrzeug;Einsteckzeit;Ladeende;Aussteckzeit;Lademenge (kWh)",
        "Véhicule;Début de charge;Fin de charge;Heure de débranchement;Énergie (kWh)",
        "Vehículo;Inicio de carga;Fin de carga;Hora de desconexión;Energía (kWh)",
        "Voertuig;Starttijd;Einde laden;Losgekoppeld;Energie (kWh)",
        "Fordon;Start;Laddning slut;Urkopplad;Energi (kWh)",
        "Véhicule;Branché le;Fin de charge;Débranché le;kWh",
        "Veicolo;Inizio;Fine;Scollegato alle;kWh",
        "Vehicle;Start;End;Connector removed;kWh",
        "Voertuig;Start;Einde laden;Stekker eruit;kWh",
    ],
)
def test_a_vehicle_stays_until_it_is_unplugged(load, header):
    assert stays(load(f"{header}\nvan-1;{HOME};{FULL};{GONE};45")) == [NIGHT]


def test_the_plug_and_the_time_connected_beat_the_times_of_charging(load):
    plugged = f"Vehicle;Charge start;Plug connect time;End;kWh\nvan-1;{FULL};{HOME};{GONE};45"
    lasting = f"Vehicle;Start;Charge end;Time connected;kWh\nvan-1;{HOME};{FULL};12:30;45"
    idle = f"Vehicle;Start;Charge end;Idle time (min);kWh\nvan-1;{HOME};{FULL};500;45"
    outlasting = f"Vehicle;Start;End;Plugged-in time (h);kWh\nvan-1;{HOME};{FULL};12.5;45"
    rounded = outlasting.replace(f"{FULL};12.5", f"{GONE};13")
    assert stays(load(outlasting)) == stays(load(rounded)) == [NIGHT]
    assert stays(load(plugged)) == stays(load(lasting)) == stays(load(idle)) == [NIGHT]


def test_a_session_is_not_made_longer_or_a_trip_by_what_stands_beside_it(load):
    header = "Vehicle;Start;End;Idle time;Energy used (kWh);Mileage;Charger;Invoiced"
    trace = load(f"{header}\nvan-1;{HOME};{GONE};8:20;45;9100;s1;2026-02-03 09:00")
    assert stays(trace) == [NIGHT]
    assert not any(note.startswith("warning") for note in trace.notes)


def test_a_later_time_under_any_header_is_a_warning(load):
    [note] = load(f"Vehicle;Start;End;Kihúzva;kWh\nvan-1;{HOME};{FULL};{GONE};45").notes
    assert (note[:8], "--column departure=Kihúzva" in note) == ("warning:", True)


def test_an_unplug_time_that_is_not_read_is_a_warning(load):
    row = f"van-1;{HOME};{FULL};45;{GONE};{GONE}"
    notes = load(f"Vehicle;Start;End;kWh;Unplug A;Unplug B\n{row}").notes
    assert notes[0].startswith("warning: ")
    assert '"Unplug A" was not read' in notes[0]
    assert '--column "departure=Unplug A"' in notes[0]


def test_a_hint_proposes_only_a_column_whose_values_fit(load):
    text = f"Vehicle,Arrival,Departure gate,kWh\nvan-1,{HOME},North,45"
    assert "--column departure=HEADER" in refusal(load, text)
    assert '"departure=Departure gate"' in refusal(load, text.replace("North", GONE))


def test_the_account_names_each_column_and_groups_what_is_left_out(load):
    rows = [f"van-1;{HOME};{GONE};{wh};Kim" for wh in (45000, "lots", 1, "some", 2)]
    trace = load(
        "\n".join(["Truck;In (UTC);Out;Energy (Wh);Driver", *rows[:1], *rows[1::2], *[rows[0]] * 2])
    )
    assert trace.account.partition(": ")[2] == (
        'read 3 rows, with vehicle from "Truck"; arrival from "In (UTC)" (UTC); departure from '
        '"Out" (Europe/Berlin); energy_kwh from "Energy (Wh)" (Wh). Not read: "Driver".'
    )
    assert [note.partition(", ")[2][:20] for note in trace.notes] == [
        "lines 3-4: left out:",
        "lines 5-6: left out:",
    ]


def test_a_file_for_one_vehicle(load):
    text = trips("Trip start;Trip end;km", name="")
    assert "--vehicle ID" in refusal(load, text)
    assert stays(load(text, vehicle="van-1"))[0] == stays(load(text, ONE_VAN))[0] == NIGHT
    assert stays(load(f"Start;End;kWh\n{HOME};{GONE};45", ONE_VAN)) == [NIGHT]
    assert "no column says whose" in refusal(load, f"{text}\n{OUT};{FULL};9", ONE_VAN)
    assert "--where Truck=van-1" in refusal(load, trips("Truck;Start;End;km"), vehicle="van-1")
    numbered = f"ID;Trip start;Trip end;km\n71;{OUT};{HOME};50\n72;{GONE};2026-02-03 16:00;9"
    assert stays(load(numbered, ONE_VAN))[0] == NIGHT


def test_a_long_stop_at_a_customers_is_no_stay(load):
    text = (
        f"Vehicle;Start;End;km;End location\nvan-1;{OUT};2026-02-02 09:00;20;Mill\n"
        f"van-1;2026-02-02 12:00;{HOME};30;Yard\nvan-1;{GONE};2026-02-03 16:00;9;Yard"
    )
    assert stays(load(text))[0] == NIGHT


def test_a_distance_that_could_be_in_another_unit(load):
    text = trips("Vehicle;Start;End;Start odometer;End odometer", "100;131.06856")
    assert "--unit distance_km=miles" in refusal(load, text, zone="America/Denver")
    assert stays(load(text, units={"distance_km": "miles"}))[0] == NIGHT
    assert "--unit distance_km=m." in refusal(
        load, trips("Vehicle;Start;End;Trip distance", "50000")
    )
    assert "--unit Wh" in refusal(load, f"Vehicle;Start;End;kWh\nvan-1;{HOME};{GONE};45000")
    assert "too little" in load(f"Vehicle;Start;End;Wh\nvan-1;{HOME};{GONE};45").notes[0]


def test_several_filters_hold_at_once(load):
    places = [("North", 1), ("North", 2), ("North", 3), ("South", 1)]
    rows = (f"{site};{bay};{site}{bay};{HOME};{GONE};45" for site, bay in places)
    text = "\n".join(["Site;Bay;Vehicle;Start;End;kWh", *rows])
    options = options_from_python({"where": {"Site": "north", "Bay": ["1", "3"]}})
    assert [stay[0] for stay in stays(load(text, where=options.where))] == ["North1", "North3"]
    assert 'no row has "9"' in refusal(load, text, where={"Bay": ["1", "9"]})


def test_days_of_a_long_export_are_those_of_the_site(load):
    days = ("2023-05-01", "2026-02-01", "2026-02-02", "2026-02-03", "2026-02-04")
    rows = (f"van-1,{day} 00:30,{day} 06:00,5" for day in days)
    text = "\n".join(["vehicle,arrival,departure,kWh", *rows])
    assert "--from 2026-01-05 and --until 2026-02-04" in refusal(load, text)
    chosen = options_from_python({"from": "2026-02-02", "until": date(2026, 2, 3)})
    trace = load(text, first_day=chosen.first_day, last_day=chosen.last_day)
    assert [stay[1] for stay in stays(trace)] == [utc(f"2026-02-0{d} 23:30") for d in (1, 2)]
    assert "from 2023-05-01 to 2026-02-04" in refusal(load, text, first_day=date(2027, 1, 1))


def test_days_of_a_recording_keep_whole_stays_and_the_limit_in_force(load):
    lines = [
        ("01T12", "limit", False),
        ("01T18", "vehicles/van-1/arrival", False),
        ("01T19", "meter", False),
        ("02T06", "vehicles/van-1/departure", False),
        ("02T18", "vehicles/van-1/arrival", True),
        ("03T01", "meter", True),
        ("03T06", "vehicles/van-1/departure", True),
        ("03T07", "meter", False),
        ("03T18", "vehicles/van-1/arrival", False),
    ]
    text = "\n".join(
        json.dumps({"at": f"2026-02-{at}:00Z", "topic": f"depot/yard/{topic}", "payload": {}})
        for at, topic, _ in lines
    )
    limit, *rest = load(text, first_day=date(2026, 2, 2), last_day=date(2026, 2, 2)).messages
    assert (limit.topic, limit.at) == ("depot/yard/limit", utc("2026-02-01 23:00"))
    assert [f"{m.at:%dT%H}" for m in rest] == [at for at, _, is_kept in lines if is_kept]
