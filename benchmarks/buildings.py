"""Buildings for the benchmarks and tests of late orders, and the ways to run one: alone, advised, or by backlog."""

from twin.config.site import Site
from twin.schema.decisions import MoveStaff
from twin_adapters.emulator.emulation import DEFAULT_START, Emulation
from twin_adapters.testing import Scenario

HOUR = 3600
MOVE_SECONDS = 300
TRUCKS = [{"order_by": f"{hour:02}:30", "due": f"{hour + 1:02}:00"} for hour in range(2, 23, 3)]
"""Every three hours. An order takes the first that it is half an hour early for."""
BY_DAY = {"hours": [0.0] * 6 + [0.8, 1.0, 1.2, 1.2, 1.1, 1.0, 0.8, 1.0, 1.1, 1.1, 1.0, 0.9, 0.8, 0.6] + [0.0] * 4}
DAY_SHIFT = [{"start": "06:00", "end": "22:00", "breaks": ["12:00-12:20"]}]
_WORK = {
    "pick": {"orders_per_trip": 4, "trip_time": {"mean": 160, "scv": 0.1}, "pick_time": {"mean": 60, "scv": 0.5}},
    "pack": {"transfer_time": 60, "pick_time": {"mean": 170, "scv": 0.4}},
    "ship": {"transfer_time": 60, "pick_time": {"mean": 120, "scv": 0.4}},
}


def building(people, *, cutoffs=None, shifts=None, serve="due", team=True, **first):
    """Pools in a row, with 72 orders an hour. They keep about 3 pickers, 3.4 packers and 2.4 shippers busy.

    `people` has the crew of pick, pack and perhaps ship. Without `cutoffs`, an order is due after 45 minutes.
    """
    names = list(_WORK)[: len(people)]
    zones = {}
    for name, following, servers in zip(names, [*names[1:], None], people, strict=True):
        zones[name] = {"kind": "pool", "stations": ["main"], "servers": servers, "serve": serve, **_WORK[name]}
        zones[name] |= {"next": following} if following else {}
        zones[name] |= {"shifts": [{"servers": servers} | shift for shift in shifts]} if shifts else {}
    dues = {"cutoffs": cutoffs} if cutoffs else {"due_seconds": 2700}
    zones["pick"] |= {"order_rate": 0.02, "order_sizes": [0.5, 0.25, 0.15, 0.1], **dues, **first}
    teams = [{"zones": names, "move_seconds": MOVE_SECONDS}] if team else []
    return {"name": "dc1", "timezone": "UTC", "teams": teams, "zones": zones}


def undeclared(site):
    """What an integrator knows of a building: its zones, crews, shifts and teams, but no rate, time or cut-off."""
    keys = ("kind", "stations", "servers", "next", "shifts")
    return site | {"zones": {name: {it: zone[it] for it in keys if it in zone} for name, zone in site["zones"].items()}}


def late_orders(floor, zone="pick", due=None):
    """Of an emulation or a scenario: those that were completed late, and those that are open past their due."""
    journeys = [it for it in floor.truth(zone).journeys.values() if it.due and due in (None, it.due)]
    return sum((it.completed or floor.now) > it.due for it in journeys)


def emulation(site, seed):
    return Emulation(Site.model_validate(site), seed, DEFAULT_START)


def play(floor, seconds):
    for _ in floor.run(seconds):
        pass
    return floor


def alone(site, seed, hours):
    return play(emulation(site, seed), hours * HOUR)


def advised(site, seed, hours, told=None):
    return Scenario(site, seed, follow=True, forecasts=False, review_seconds=60, twin_site=told).run(hours * HOUR)


def by_backlog(site, seed, hours, every):
    """At each turn the team is shared out in proportion to the zones' open orders, with at least one in each."""
    floor = emulation(site, seed)
    people = {name: zone["servers"] for name, zone in site["zones"].items()}
    for _ in range(round(hours * HOUR / every)):
        play(floor, every)
        backlog = {name: floor.truth(name).open_orders + 1e-6 for name in people}
        wanted = dict.fromkeys(people, 1)
        for _ in range(sum(people.values()) - len(people)):
            wanted[max(wanted, key=lambda name: backlog[name] / (wanted[name] + 0.5))] += 1
        for origin in people:
            for target in people:
                count = min(people[origin] - wanted[origin], wanted[target] - people[target])
                move = {"from_zone": origin, "to_zone": target, "until": floor.now + hours * HOUR}
                if count > 0 and floor.act(target, MoveStaff(count=count, **move)):
                    people[origin] -= count
                    people[target] += count
    return floor
