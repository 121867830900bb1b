"""Telemetry in; plans, tasks and alerts out."""
