"""The names by which chargers know vehicles: cards, and MAC addresses (Autocharge)."""

import re

# For a remote start where we cannot name the vehicle.
OUR_TAG = "depotwatt"

_MAC_ADDRESS = re.compile(r"(?:VID|MAC)?:?((?:[0-9A-F]{2}[:\-]?){5}[0-9A-F]{2})")


def tag_key(tag: str) -> str:
    """The same for every spelling: OCPP ignores case, and makers write a MAC as they like."""
    upper = tag.strip().upper()
    found = _MAC_ADDRESS.fullmatch(upper)
    return re.sub("[:-]", "", found[1]) if found else upper


def is_mac_address(tag: str) -> bool:
    return _MAC_ADDRESS.fullmatch(tag.strip().upper()) is not None


def spellings(tag: str) -> tuple[str, ...]:
    """For a charger that compares tags by itself."""
    return (tag, tag_key(tag), f"VID:{tag_key(tag)}") if is_mac_address(tag) else (tag,)
