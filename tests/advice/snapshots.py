"""Snapshots of zones whose estimates are known, so that advisers and the decider can be tested without events."""

import math

from twin.config.site import Site
from twin.forecasting.snapshot import OpenOrder, OpenPick, Snapshot, StationSnapshot
from twin.schema.reports import Estimate, RobotReport

NOW = 1_800_000_000.0


def config_of(zone):
    return Site.model_validate({"name": "dc1", "zones": {"z": zone}}).zones["z"]


def estimate(mean, samples, scv=1.0):
    spread = math.exp(1.96 * math.sqrt(scv / max(samples, 1)))
    return Estimate(mean, scv, None, mean / spread, mean * spread, int(samples), "measured")


def waiting(count, station, *, first=0, lines=1, age=60.0, released=None):
    picks = (OpenPick(None, 1, station, None),) * lines
    return [OpenOrder(f"o{first + n}", NOW - age, None, 0, station, released, False, picks) for n in range(count)]


def snapshot_of(zone, samples=3_000, orders=(), *, after=0.0, stopped=()):
    """As if the zone's figures had been measured over `samples` orders."""
    config = config_of(zone)
    rates = _pick_rates(config)
    order_rate = getattr(config, "order_rate", None) or sum(rates)
    picks = [*config.pick_time, *filter(None, [getattr(config, "priority_pick_time", None)])]
    switches = [*(getattr(config, "switch_time", None) or ()), *[None] * len(picks)]
    stations = {}
    for name, rate, pick, switch in zip(config.all_stations, rates, picks, switches, strict=False):
        seen = samples * rate / (order_rate or 1)
        switch_time = estimate(switch.mean, samples, switch.scv) if switch else Estimate()
        stations[name] = StationSnapshot(0, estimate(rate, seen), estimate(pick.mean, seen, pick.scv), switch_time, {})
    robots = {f"r{n}": RobotReport(station, "stopped", NOW) for n, station in enumerate(stopped)}
    if config.kind == "pool":
        working = [servers - stopped.count(name) for name, servers in zip(stations, config.servers, strict=True)]
        for station, servers, count in zip(stations.values(), config.servers, working, strict=True):
            station.details.update(servers=servers, servers_at_work=count)
        config = config.model_copy(update={"servers": tuple(max(count, 1) for count in working)})
    demand = estimate(order_rate, samples)
    return Snapshot("z", NOW + after, lambda: config, demand, samples, stations, list(orders), robots, {}, [])


def _pick_rates(config):
    if config.kind == "workstation":
        size = sum(lines * share for lines, share in enumerate(config.order_sizes, 1))
        shares = config.routing or [1 / len(config.stations)] * len(config.stations)
        return [config.order_rate * size * share for share in shares]
    if config.kind == "priority-sorter":
        return [*config.arrival_rate, config.priority_arrival_rate]
    if config.kind == "pool":
        return config.arrival_rate
    return [
        config.order_rate * sum(basket.share * config.stations_of(basket).count(name) for basket in config.baskets)
        for name in config.stations
    ]
