"""`depotwatt check SITE --chargers`."""

from depotwatt.commissioning.command import commission

__all__ = ["commission"]
