"""What exports call the columns that several of our tables have, the likeliest first.

A time's name leaves out words such as `time`, `date` and `session`, which any header may add.
Names are English, in any order of their words: `meanings.py` has the other languages.
"""

VEHICLE = (
    *("vehicle id", "vehicle name", "vehicle no", "vehicle number", "veh id", "veh", "ev id", "ev"),
    *("fleet number", "fleet no", "truck", "truck id", "van", "van id", "bus", "bus id", "car"),
    *("car id", "asset", "asset id", "unit", "unit id", "unit number", "registration", "reg"),
    *("vehicle reg", "plate", "number plate", "license plate", "licence plate", "vin", "id tag"),
    "veh op day id",
)
ARRIVAL = (
    *("arrived", "arrives", "arrive", "arr", "return", "returned", "in", "check in", "plug in"),
    *("plugged in", "plugged", "start plug in", "connection", "connect", "start", "started"),
    *("connected", "begin", "from", "created", "shift end", "trip end", "trip stop", "route end"),
    *("tour end", "trip arrival", "van"),
)
DEPARTURE = (
    *("real departure", "departed", "departs", "depart", "dep", "left", "leaves", "leave", "out"),
    *("check out", "plug out", "plugged out", "end plug out", "unplug", "unplugged"),
    *("disconnection", "disconnect", "disconnected", "end", "ended", "stop", "stopped", "finish"),
    *("until", "to", "finished", "shift start", "trip start", "trip begin", "route start"),
    *("tour start", "trip departure"),
)
BATTERY = ("usable battery", "battery capacity", "battery size", "pack size", "batterie")
