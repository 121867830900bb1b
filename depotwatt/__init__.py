"""Charging for depots with more electric vehicles than chargers."""
