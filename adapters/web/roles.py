"""The least role that an action takes. One that is not listed here is for managers."""

import re

from adapters.people import Role

# What the crew can see with their own eyes. Duties, money and the site file are not theirs.
_FOR_CREW = re.compile(
    r"/api/(guests"
    r"|tasks/[^/]+/(done|refused)"
    r"|vehicles/[^/]+/(arrival|soc|departure|plugged|away|back|progress)"
    r"|chargers/[^/]+/(service|retry|restart|unlock|start|stop)"
    r"|stations/[^/]+/service)"
)


def role_for(path: str) -> Role:
    return "crew" if _FOR_CREW.fullmatch(path) else "manager"
