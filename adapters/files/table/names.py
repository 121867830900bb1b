"""What exports call the columns that several of our tables have, the likeliest first.

A time's name leaves out words such as `time`, `date` and `session`, which any header may add.
"""

VEHICLE = (
    *("vehicle id", "vehicle name", "vehicle no", "vehicle number", "veh id", "veh", "ev id", "ev"),
    *("fleet number", "fleet no", "truck", "truck id", "van", "van id", "bus", "bus id", "car"),
    *("car id", "asset", "asset id", "unit", "unit id", "unit number", "registration", "reg"),
    *("vehicle reg", "plate", "number plate", "license plate", "licence plate", "vin", "id tag"),
    *("fahrzeug", "kennzeichen", "vehicule", "vehiculo", "voertuig", "kenteken"),
    "veh op day id",
)
ARRIVAL = (
    *("arrived", "arrives", "arrive", "arr", "return", "returned", "in", "check in", "plug in"),
    *("plugged in", "plugged", "start plug in", "connection", "connect", "start", "started"),
    *("connected", "begin", "from", "ankunft", "beginn", "arrivee", "debut", "llegada", "aankomst"),
    *("created", "inicio", "shift end", "trip end", "route end", "tour end", "ruckkehr"),
)
DEPARTURE = (
    *("real departure", "departed", "departs", "depart", "dep", "left", "leaves", "leave", "out"),
    *("check out", "plug out", "plugged out", "end plug out", "unplug", "unplugged"),
    *("disconnection", "disconnect", "disconnected", "end", "ended", "stop", "stopped", "finish"),
    *("until", "to", "abfahrt", "ende", "fin", "salida", "vertrek"),
    *("finished", "eind", "slut", "shift start", "trip start", "route start", "tour start"),
)
BATTERY = ("usable battery", "battery capacity", "battery size", "pack size", "batterie")
