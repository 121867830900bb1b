"""Recorded days: JSON Lines, what `mosquitto_sub` prints, or a table of stays."""

from adapters.files.trace.loading import Trace, load_trace

__all__ = ["Trace", "load_trace"]
