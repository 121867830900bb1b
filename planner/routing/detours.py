"""The stations worth a visit on each leg, least detour first."""

import numpy as np
from numpy.typing import NDArray

from planner.routing.network import Network

NO_STATION = -1
# Only so many stations, by detour, are looked at on a leg.
NEAREST = 8

Indices = NDArray[np.intp]
Lengths = NDArray[np.float64]


def detours(network: Network, origins: Indices, ends: Indices, range_km: float) -> Indices:
    """For each leg and each way by stations: the first station, and the second if there is one.

    A leg's ways come first, and `NO_STATION` fills the rest.
    """
    stations = np.array(network.stations, dtype=np.intp)
    if not len(stations):
        return np.full((len(origins), 1, 2), NO_STATION)
    via_km = network.km[np.ix_(origins, stations)] + network.km[np.ix_(stations, ends)].T
    near = stations[np.argsort(via_km, axis=1, kind="stable")[:, :NEAREST]]
    singles = np.stack([near, np.full_like(near, NO_STATION)], axis=-1)
    if network.one_station_a_leg:
        return singles[:, :1]

    in_km, out_km = network.km[origins[:, None], near], network.km[near, ends[:, None]]
    useful = ~_outdone(network, near, in_km, out_km)
    single_count, pair_count = (6, 6) if network.thorough else (4, 3)
    in_range = useful & (np.maximum(in_km, out_km) <= range_km)
    singles = _shortest(singles, np.where(in_range, in_km + out_km, np.inf), single_count)
    long_leg = network.thorough | (network.km[origins, ends] > range_km / 2)
    pairs, pair_km = _pairs(network, near, in_km, out_km, useful & long_leg[:, None], range_km)
    ways = np.concatenate([singles, _shortest(pairs, pair_km, pair_count)], axis=1)
    return _shortest(ways, np.where(ways[..., 0] == NO_STATION, np.inf, 0.0), ways.shape[1])


def _outdone(network: Network, near: Indices, in_km: Lengths, out_km: Lengths) -> NDArray[np.bool_]:
    """Whether a station of less detour is as near both ends, as quick, as cheap and as open."""
    nodes = network.nodes[network.stations.start :]
    traits = np.array(
        [
            (n.minutes_per_kwh, n.service_minutes, np.mean(prices.values), n.earliest, -n.latest)
            for n, prices in zip(nodes, network.prices, strict=True)
        ]
    )[near - network.stations.start]
    as_good = np.tri(near.shape[1], k=-1, dtype=np.bool_)[None]
    for trait in (in_km, out_km, *np.moveaxis(traits, -1, 0)):
        as_good = as_good & (trait[:, None, :] <= trait[:, :, None])
    return np.asarray(as_good.any(axis=2))


def _pairs(
    network: Network,
    near: Indices,
    in_km: Lengths,
    out_km: Lengths,
    useful: NDArray[np.bool_],
    range_km: float,
) -> tuple[Indices, Lengths]:
    """Two stations in a row, the first closer to the leg's origin and the second to its end."""
    first, second = np.nonzero(~np.eye(near.shape[1], dtype=np.bool_))
    hops_km = np.stack(
        [in_km[:, first], network.km[near[:, first], near[:, second]], out_km[:, second]]
    )
    onward = (in_km[:, first] < in_km[:, second]) & (out_km[:, second] < out_km[:, first])
    works = onward & useful[:, first] & useful[:, second] & (hops_km.max(axis=0) <= range_km)
    pairs = np.stack([near[:, first], near[:, second]], axis=-1)
    return pairs, np.where(works, hops_km.sum(axis=0), np.inf)


def _shortest(ways: Indices, km: Lengths, count: int) -> Indices:
    order = np.argsort(km, axis=1, kind="stable")[:, :count]
    exists = np.isfinite(np.take_along_axis(km, order, axis=1))
    chosen = np.take_along_axis(ways, order[..., None], axis=1)
    return np.where(exists[..., None], chosen, NO_STATION)
