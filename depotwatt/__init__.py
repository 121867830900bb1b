"""Charging for depots with more electric vehicles than chargers."""

from adapters.errors import BadInput
from depotwatt.api import plan, replay
from depotwatt.version import __version__

__all__ = ["BadInput", "__version__", "plan", "replay"]
