"""Distances and driving times between the depot, the customers and the stations."""

import numpy as np
from numpy.typing import NDArray

from planner.routing.orders import DEPOT, DeliveryOrders

EARTH_RADIUS_KM = 6371.0088

Table = NDArray[np.float64]


def roads(orders: DeliveryOrders) -> tuple[Table, Table]:
    """Kilometres and minutes from each node to each other, in the order of `Network`."""
    minutes_per_km = 60 / orders.speed_kmh
    if orders.matrix is None:
        km = orders.detour_factor * _straight_km(orders)
        return km, km * minutes_per_km
    row_of = {name: row for row, name in enumerate(orders.matrix.ids)}
    rows = [row_of[DEPOT], *(row_of[stop.id] for stop in orders.stops)]
    km, minutes = _picked(orders.matrix.km, rows), orders.matrix.minutes
    return km, _picked(minutes, rows) if minutes else km * minutes_per_km


def _picked(table: tuple[tuple[float, ...], ...], rows: list[int]) -> Table:
    legs = np.array([table[row] for row in rows], dtype=np.float64)[:, rows]
    return np.where(np.equal.outer(rows, rows), 0.0, legs)


def _straight_km(orders: DeliveryOrders) -> Table:
    places = [orders.depot, *(stop.place for stop in orders.stops)]
    x, y = np.array(places, dtype=np.float64).T
    if not orders.geographic:
        return np.asarray(np.hypot(x[:, None] - x, y[:, None] - y))
    longitude, latitude = np.radians(x), np.radians(y)
    north = np.sin((latitude[:, None] - latitude) / 2) ** 2
    east = np.sin((longitude[:, None] - longitude) / 2) ** 2
    haversine = north + np.outer(np.cos(latitude), np.cos(latitude)) * east
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0))))
