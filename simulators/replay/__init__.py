"""Recorded days in virtual time, through the live agent's own reader, core and OCPP adapter."""

from simulators.replay.loop import Replay, replay

__all__ = ["Replay", "replay"]
