"""What exports call the columns that several of our tables have, the likeliest first."""

VEHICLE = (
    *("vehicle id", "vehicle name", "vehicle no", "vehicle number", "fleet number", "truck"),
    *("truck id", "van", "van id", "bus", "car", "asset", "asset id", "unit", "unit number"),
    *("registration", "reg", "plate", "license plate", "licence plate", "vin", "id tag"),
    *("fahrzeug", "kennzeichen", "vehicule"),
)
ARRIVAL = (
    *("arrival time", "arrived", "arrives", "arrive", "arrived at", "actual arrival", "return"),
    *("returned", "return time", "time in", "in", "check in", "plug in", "plug in time"),
    *("plugged in", "connection time", "connect time", "connected", "start", "start time"),
    *("session start", "started", "start date time", "arrival date time", "from", "ankunft"),
    *("arrivee", "arrival date", "start date"),
)
DEPARTURE = (
    *("departure time", "actual departure", "real departure", "departed", "departs", "depart"),
    *("departed at", "left", "leaves", "time out", "out", "check out", "plug out"),
    *("plug out time", "unplug", "unplugged", "disconnect time", "disconnected", "end"),
    *("end time", "session end", "ended", "stop", "stop time", "end date time"),
    *("departure date time", "until", "to", "abfahrt", "departure date", "end date"),
)
