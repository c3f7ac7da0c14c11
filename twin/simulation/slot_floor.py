"""Simulates a rack floor whose stations refill slot by slot, event by event.

An order takes a slot as soon as one is free. Its lines join the racks that are already on their way to the station, if
those hold them. A free robot fetches a rack for the other lines, queues at the station, and takes the rack back.

Events do not say which racks are on their way. So a run begins in the past: the open orders reach their stations and
the robots come free when they did, and the same rules choose the racks.
"""

import numpy as np

from twin.simulation.draws import DEMAND_LASTS, exponential, rate_error, total_time
from twin.simulation.inputs import Query, Rollouts, wants_more
from twin.simulation.precedence import place_in_line
from twin.simulation.slot_tables import EMPTIEST, FULLEST, NONE, SlotFloor
from twin.util.compiled import Floats, compiled, kernel

_IDLE, _FETCHING, _QUEUED, _SERVING, _RETURNING = range(5)
_STEPS_PER_VISIT = 4
"""What a visit counts for in the query's budget."""


@compiled
def simulate_slot_floor(f: SlotFloor, query: Query, most_runs: int, seed: int, out: Rollouts) -> int:
    """Fill the rows of `out` for the last `query.orders` given orders, and return their number.

    The tables keep the last run.
    """
    np.random.seed(seed)
    for rack in range(len(f.racks)):
        f.racks[rack].robot = NONE
    runs = steps = 0
    while runs < most_runs and wants_more(query, runs, steps):
        _reset(f)
        probe = _play(f, f.given - query.orders, query.horizons, out.backlog[runs])
        for place in range(query.orders):
            out.completions[runs, place] = f.orders[f.given - query.orders + place].completed
        for station in range(out.waits.shape[1]):
            out.waits[runs, station] = probe
        steps += _STEPS_PER_VISIT * f.run[0].visits + f.run[0].picks + 1
        runs += 1
    return runs


@kernel
def _reset(f: SlotFloor) -> None:
    run = f.run[0]
    run.picks = run.idle = run.visits = 0
    run.distance = run.wall = 0.0
    run.orders = f.given
    run.waiting = f.baskets.first_line[f.given]
    for order in range(f.given + 1):
        f.orders[order].jumpers = 0
    for index in range(len(f.stations)):
        station = f.stations[index]
        station.orders = station.robots = 0
        station.serving = station.first = station.last = NONE
    for index in range(len(f.robots)):
        f.racks[f.robots[index].rack].robot = NONE
    for index in range(len(f.robots)):
        robot = f.robots[index]
        robot.station, robot.picks, robot.order = robot.given_station, NONE, NONE
        robot.phase, robot.rack = _RETURNING, 0
        f.due[index] = robot.given_due
        robot.x, robot.y = f.stations[robot.station].x, f.stations[robot.station].y
        f.stations[robot.station].robots += 1
        if robot.given_rack != NONE:
            robot.phase, robot.rack = _FETCHING, robot.given_rack
            f.racks[robot.rack].robot = index


@kernel
def _play(f: SlotFloor, first_asked: int, horizons: Floats, backlog: Floats) -> float:
    """One run, until the orders asked about are done and the horizons are past. Returns a new pick's wait."""
    run = f.run[0]
    placed = f.given - len(f.precedence.ranks)
    samples = len(f.baskets.first_line) - 1 - f.given
    size = (f.baskets.first_line[-1] - f.baskets.first_line[f.given]) / max(samples, 1)
    basket = int(np.random.random() * samples)
    rate = f.order_rate * rate_error(f.rate_noise)
    room = len(f.orders) - 1 - f.given
    # Where the waits are asked for, a first new order comes at once to meet them.
    arrival = np.inf if not room else 0.0 if len(horizons) else exponential(1 / rate) if rate > 0 else np.inf
    probe = NONE
    wants_probe = len(horizons) > 0 and room > 0
    run.waiting -= size * wants_probe
    arrived = first = horizon = 0
    left = f.given - first_asked
    at_first = run.waiting
    while left or horizon < len(horizons) or (wants_probe and (probe == NONE or f.picks[probe].start == np.inf)):
        robot = 0
        for other in range(1, len(f.due)):
            if f.due[other] < f.due[robot]:
                robot = other
        given = f.orders[arrived].arrival if arrived < f.given else np.inf
        now = min(f.due[robot], given, arrival)
        while horizon < len(horizons) and horizons[horizon] < now:
            backlog[horizon] = max(run.waiting, 0.0)
            horizon += 1
        if now == np.inf:
            break
        if given == now:
            robot = NONE
            arrived += 1
        elif arrival == now:
            robot = NONE
            f.orders[placed + place_in_line(f.precedence, now, first - placed)].jumpers += 1
            run.waiting += size
            room -= 1
            arrival = now + exponential(1 / rate) if room and rate > 0 and now < DEMAND_LASTS else np.inf
            while not room and rate > 0 and horizon < len(horizons):  # The trend so far stands in for the rest.
                backlog[horizon] = max(at_first + (run.waiting - at_first) * horizons[horizon] / max(now, 1.0), 0.0)
                horizon += 1
        else:
            done = _robot_event(f, robot, now)
            left -= first_asked <= done < f.given
            robot = f.stations[f.robots[robot].station].serving
        while first < arrived or f.orders[first].jumpers:
            is_new = f.orders[first].jumpers > 0
            station = _station_with_room(f) if is_new or first >= placed else f.orders[first].given_station
            if station == NONE:
                break
            if is_new:
                f.orders[first].jumpers -= 1
                basket = (basket + 1) % samples
                order, lines = run.orders, f.given + basket
                run.orders += 1
                run.waiting += f.baskets.first_line[lines + 1] - f.baskets.first_line[lines] - size
                if probe == NONE and first == f.given:
                    probe = run.picks
            else:
                order = lines = first
                first += 1
            if _release(f, order, lines, station, now):
                left -= first_asked <= order < f.given
        if f.rules.overflows and first == f.given:
            f.orders[first].jumpers = 0
        if robot != NONE and f.due[robot] <= now and f.robots[robot].order == NONE:
            _next_pick(f, robot, now)
        if run.idle:
            _dispatch(f, now)
    return 0.0 if probe == NONE else float(f.picks[probe].start)


@kernel
def _robot_event(f: SlotFloor, index: int, now: float) -> int:
    """A robot reaches its station, ends a pick, or puts its rack back. Returns the order that is done, if one is."""
    robot = f.robots[index]
    station = f.stations[robot.station]
    if robot.phase == _RETURNING:
        robot.phase, f.due[index] = _IDLE, np.inf
        if f.racks[robot.rack].robot == index:
            f.racks[robot.rack].robot = NONE
        station.robots -= 1
        f.run[0].idle += 1
    elif robot.phase == _FETCHING:
        robot.phase, robot.arrived, f.due[index] = _QUEUED, now, np.inf
        if station.serving == NONE:
            robot.phase, station.serving = _SERVING, index
            f.due[index] = max(now + f.rules.swap_seconds, station.ready)
    elif robot.order != NONE:
        done, robot.order = robot.order, NONE
        f.orders[done].unpicked -= 1
        if not f.orders[done].unpicked:
            f.orders[done].completed = now
            station.orders -= 1
            return int(done)
    return NONE


@kernel
def _next_pick(f: SlotFloor, index: int, now: float) -> None:
    """Start the next pick from the rack at the station, or send the rack home and call the next in the queue."""
    robot, run = f.robots[index], f.run[0]
    station = f.stations[robot.station]
    if robot.picks != NONE:
        pick = f.picks[robot.picks]
        robot.picks, robot.order, pick.start = pick.next, pick.order, now
        f.due[index] = now + total_time(f.baskets.work[pick.line], station.pick_mean, station.pick_scv)
        run.waiting -= 1
        return
    rack = f.racks[robot.rack]
    haul = abs(rack.x - station.x) + abs(rack.y - station.y)
    robot.phase, robot.x, robot.y = _RETURNING, rack.x, rack.y
    f.due[index] = now + haul * f.travel.per_haul
    run.visits += 1
    run.distance += haul
    run.wall += station.orders
    station.serving = NONE
    for other in range(len(f.robots)):
        queued = f.robots[other]
        is_here = queued.phase == _QUEUED and queued.station == robot.station
        if is_here and (station.serving == NONE or queued.arrived < f.robots[station.serving].arrived):
            station.serving = other
    if station.serving != NONE:
        f.robots[station.serving].phase = _SERVING
        f.due[station.serving] = now + f.rules.swap_seconds


@kernel
def _station_with_room(f: SlotFloor) -> int:
    best, best_score = NONE, -np.inf
    for index in range(len(f.stations)):
        orders = f.stations[index].orders
        if orders < f.rules.slots:
            score = 1.0 * orders if f.rules.fill == FULLEST else np.random.random()
            score -= orders if f.rules.fill == EMPTIEST else 0
            if score > best_score:
                best, best_score = index, score
    return best


@kernel
def _release(f: SlotFloor, index: int, basket: int, at: int, now: float) -> bool:
    """Put an order in a slot, and each of its lines on a rack that is coming, if one holds it.

    Says whether the order has no line left to start, and so needs no slot.
    """
    order, station, run = f.orders[index], f.stations[at], f.run[0]
    order.station, order.released, order.unserved = at, now, 0
    order.unpicked = f.baskets.first_line[basket + 1] - f.baskets.first_line[basket]
    order.completed = max(now, order.earliest)
    if not order.unpicked:
        return True
    station.orders += 1
    for line in range(f.baskets.first_line[basket], f.baskets.first_line[basket + 1]):
        pick = f.picks[run.picks]
        pick.line, pick.order, pick.next, pick.start = line, index, NONE, np.inf
        carrier = _carrier(f, line, at)
        if carrier != NONE:
            _load(f, carrier, run.picks)
        else:
            order.unserved += 1
            if station.first == NONE:
                station.first = run.picks
            else:
                f.picks[station.last].next = run.picks
            station.last = run.picks
        run.picks += 1
    return False


@kernel
def _load(f: SlotFloor, index: int, pick: int) -> None:
    """Add a pick to those of a robot's rack, as the last."""
    robot = f.robots[index]
    if robot.picks == NONE:
        robot.picks = pick
    else:
        f.picks[robot.last].next = pick
    robot.last = pick


@kernel
def _carrier(f: SlotFloor, line: int, at: int) -> int:
    """A robot that is bringing the station a rack with the line's SKU."""
    for home in range(f.baskets.first_home[line], f.baskets.first_home[line + 1]):
        robot = f.racks[f.baskets.homes[home]].robot
        if robot != NONE and f.robots[robot].station == at and f.robots[robot].phase != _RETURNING:
            return int(robot)
    chosen, seen = NONE, 0
    if f.rules.affinity > 0 and np.random.random() < f.rules.affinity:
        for robot in range(len(f.robots)):
            if f.robots[robot].station == at and _IDLE < f.robots[robot].phase < _RETURNING:
                seen += 1
                if np.random.random() * seen < 1:
                    chosen = robot
    return chosen


@kernel
def _dispatch(f: SlotFloor, now: float) -> None:
    """Send the idle robots for racks, each to the station that has the fewest robots."""
    run = f.run[0]
    run.mark += 1
    stuck = run.mark
    while run.idle:
        at = NONE
        for index in range(len(f.stations)):
            station = f.stations[index]
            wants = station.first != NONE and station.robots < f.rules.robots_per_station and station.stuck != stuck
            if wants and (at == NONE or station.robots < f.stations[at].robots):
                at = index
        if at == NONE:
            return
        rack = _next_rack(f, at, f.rules.past_doubt if now < 0 else f.rules.doubt)
        if rack == NONE:
            f.stations[at].stuck = stuck
        else:
            _send(f, at, rack, now)


@kernel
def _next_rack(f: SlotFloor, at: int, doubt: float) -> int:
    """The best rack for a station's unserved lines, or NONE if all that hold them are away."""
    run, station = f.run[0], f.stations[at]
    run.mark += 1
    count, pick = 0, station.first
    while pick != NONE:
        line, order = f.picks[pick].line, f.picks[pick].order
        for home in range(f.baskets.first_home[line], f.baskets.first_home[line + 1]):
            rack = f.racks[f.baskets.homes[home]]
            if rack.robot != NONE:
                continue
            if rack.mark != run.mark:
                rack.mark, rack.oldest, rack.latest = run.mark, order, NONE
                rack.lines = rack.completes = 0
                f.candidates[count] = f.baskets.homes[home]
                count += 1
            rack.run = rack.run + 1 if rack.latest == order else 1
            rack.latest = order
            rack.lines += 1
            rack.completes += rack.run == f.orders[order].unserved
        pick = f.picks[pick].next
    best, best_score = NONE, -np.inf
    index = int(np.random.random() * count)
    for _ in range(count):
        index = index + 1 if index + 1 < count else 0
        rack = f.racks[f.candidates[index]]
        haul = abs(rack.x - station.x) + abs(rack.y - station.y)
        score = rack.lines / (haul + 1e-9)
        if rack.planned_for == at:
            score = 1e15 - rack.turn
        elif f.rules.completing:  # Then the most lines, then the nearest.
            score = 1e3 * rack.completes + rack.lines + 1 / (2 + haul)
        elif rack.oldest != f.racks[f.candidates[0]].oldest:
            continue
        if score > best_score and (best == NONE or np.random.random() >= doubt):
            best, best_score = f.candidates[index], score
    return best


@kernel
def _send(f: SlotFloor, at: int, chosen: int, now: float) -> None:
    """Send an idle robot for a rack, which then serves every unserved line that it holds."""
    index = 0
    while f.robots[index].phase != _IDLE:
        index += 1
    robot, station, rack = f.robots[index], f.stations[at], f.racks[chosen]
    robot.phase, robot.station, robot.rack, rack.robot = _FETCHING, at, chosen, index
    station.robots += 1
    f.run[0].idle -= 1
    mean = f.travel.fixed + f.travel.per_haul * (abs(rack.x - station.x) + abs(rack.y - station.y))
    mean += f.travel.per_empty * (abs(rack.x - robot.x) + abs(rack.y - robot.y))
    f.due[index] = now + total_time(1.0, mean, f.travel.scv)
    if f.due[index] < 0 and station.starved:  # It cannot have come yet.
        f.due[index] = mean * np.random.random() / 2
    pick, station.first, station.last = station.first, NONE, NONE
    while pick != NONE:
        row = f.picks[pick]
        after, row.next = row.next, NONE
        holds = False
        for home in range(f.baskets.first_home[row.line], f.baskets.first_home[row.line + 1]):
            holds |= f.baskets.homes[home] == chosen
        if holds:
            _load(f, index, pick)
            f.orders[row.order].unserved -= 1
        else:
            if station.first == NONE:
                station.first = pick
            else:
                f.picks[station.last].next = pick
            station.last = pick
        pick = after
