"""However a file is damaged, it loads or is refused with its name. Nothing else is raised."""

import json
import random
import re
from importlib.resources import files
from zoneinfo import ZoneInfo

import pytest

from adapters.errors import BadInput
from adapters.files.load import read_base_load
from adapters.files.site import load_settings
from adapters.files.table import TableOptions
from adapters.files.trace import load_trace
from adapters.files.urdb import read_urdb
from tests.support.inputs import settings_of, write

ROUNDS = 120
BERLIN = ZoneInfo("Europe/Berlin")
LITTER = [
    *(
        "",
        "0",
        "-1",
        "1e999",
        "nan",
        "9" * 30,
        "true",
        "null",
        "[]",
        "{}",
        "[[1]]",
        '""',
        '"x"',
        "\n",
    ),
    *('"', ",", ";", "[", "}", "=", "\\", "\0", "\u201c", "\u00b2", "24:00", "1,234", "03/04", "%"),
]
STARTER = files("depotwatt") / "starter"
SITE = re.sub(r"(?m)^#.*\n| +#.*", "", (STARTER / "site.toml").read_text("utf-8")) + (
    '[[roster]]\nvehicle = "van-1"\narrival = "18:00"\ndeparture = "06:00"\naway = "22:00-23:00"\n'
    '[[telemetry]]\npreset = "owntracks"\nplace = "Depot"\naliases = { a = "van-1" }\n'
    '[[telemetry]]\ntopic = "m"\nmeans = "meter_kw"\nwhere = { a = 1 }\nvalues = { x = 1 }\n'
    '[[circuits]]\nid = "c"\nlimit_kw = 30\n'
    "[[tariff.demand_charges]]\nprice_per_kw = 3\nmonths = [6]\n"
)
RATE = {
    "energyratestructure": [[{"rate": 0.1, "max": 9, "unit": "kWh"}, {"rate": 0.2, "adj": 0.1}]],
    "flatdemandstructure": [[{"rate": 5}]],
    "flatdemandmonths": [0] * 12,
    "mincharge": 3,
}
LINE = {"at": "2026-02-02T18:00:00+01:00", "topic": "depot/yard/meter", "payload": {"kw": 5}}


def head(name):
    return "\n".join((STARTER / name).read_text("utf-8").splitlines()[:5])


KINDS = {
    "site": (SITE, lambda path, _: load_settings(path)),
    "stays": (head("stays.csv"), load_trace),
    "trace": (f"{json.dumps(LINE)}\n" * 2, load_trace),
    "load": (head("load.csv"), lambda path, _: read_base_load(path, BERLIN, TableOptions())),
    "rate": (json.dumps(RATE), lambda path, _: read_urdb(path, BERLIN)),
}


def damaged(text, chance):
    tokens = re.findall(r'"[^"\n]*"|[\w.]+|.|\n' if chance.random() < 0.7 else r"\w+|.|\n", text)
    for _ in range(chance.randint(1, 3)):
        tokens[chance.randrange(len(tokens))] = chance.choice(LITTER + tokens[:20])
    return "".join(tokens)


@pytest.mark.parametrize("kind", KINDS)
def test_damage_never_crashes_a_reader(tmp_path, kind):
    (text, read), settings, chance = KINDS[kind], settings_of(tmp_path), random.Random(kind)
    read(write(tmp_path, "input", text), settings)
    problems = []
    for _ in range(ROUNDS):
        try:
            read(write(tmp_path, "input", damaged(text, chance)), settings)
        except BadInput as error:
            problems += error.problems
    assert problems
    assert all(problem.startswith(str(tmp_path / "input")) for problem in problems)
