"""A zone's workers, be they people or robots, and the posts at which they stand."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

import simpy

from twin.config.trouble import RelievedPickers, StoppedRobot, Trouble
from twin.schema.events import RobotResumed, RobotStopped
from twin_adapters.emulator.context import Notifier, Steps
from twin_adapters.emulator.messages import EventEmitter
from twin_adapters.emulator.robots import EmulatedRobot
from twin_adapters.emulator.shift_calendar import DatedShift

Unfinished = TypeVar("Unfinished")

WHOLE_ZONE = ""
"""The only post of every kind but a pool, whose posts are its stations."""


class EmulatedCrew:
    """Posts workers as it is told, and starts the process `work` for each new one.

    A worker who loses their post finishes the pick in hand: `work` asks `on_duty` between picks.
    With `keeps_posts`, those who come back get the post that they had. No post has more than `most`.
    """

    def __init__(
        self,
        env: simpy.Environment,
        emitter: EventEmitter,
        trouble: Sequence[Trouble],
        work: Callable[[EmulatedRobot], Steps],
        *,
        keeps_posts: bool,
        most: int,
    ) -> None:
        self.robots: list[EmulatedRobot] = []
        self.staffed = False
        """Whether anyone has a post."""
        self.steady_until = math.inf
        """The time in the run up to which no shift or break starts or ends."""
        self.most = most
        self._env = env
        self._emitter = emitter
        self._work = work
        self._keeps_posts = keeps_posts
        self._stops = [entry for entry in trouble if isinstance(entry, StoppedRobot)]
        self._relieves = any(isinstance(entry, RelievedPickers) for entry in trouble)
        self._shifts: Sequence[DatedShift] = ()
        self._signed_off: set[str] = set()
        self._news: dict[str | None, Notifier] = defaultdict(lambda: Notifier(env))

    def set_headcounts(self, wanted: Mapping[str, int]) -> tuple[list[EmulatedRobot], list[EmulatedRobot]]:
        """Staff these posts, with spare workers before new ones. Returns who left a post and who took one."""
        at_post = defaultdict(list)
        for robot in self.robots:
            at_post[robot.post].append(robot)
        left = [robot for post, count in wanted.items() for robot in at_post[post][count:]]
        for robot in left:
            self._assign(robot, None)
        joined = []
        for post, count in wanted.items():
            for _ in range(min(count, self.most) - len(at_post[post])):
                joined.append(self._spare_for(post) or self._hire())
                self._assign(joined[-1], post)
        self.staffed = any(robot.post is not None for robot in self.robots)
        return left, joined

    def set_shifts(self, shifts: Sequence[DatedShift]) -> None:
        """Say which shifts are under way, so that the pickers of one that has ended are relieved."""
        if self._relieves and shifts != self._shifts:
            self._shifts = shifts
            self.notify_all()

    def on_duty(self, robot: EmulatedRobot, post: str = WHOLE_ZONE) -> bool:
        """Whether a worker may start something new at this post."""
        return robot.post == post and not self._is_relieved(robot)

    def wait_for_duty(self, robot: EmulatedRobot) -> Steps:
        """Returns once the worker has a post, has got there, and is not stopped."""
        while True:
            yield from robot.ready()
            if self._relieves:
                self._change_picker(robot)
            if robot.post is None:
                yield self._news[None].wait()
            elif (walk := robot.arrives_at - self._env.now) > 0:
                robot.arrives_at = 0.0
                yield self._env.timeout(walk)
            else:
                return

    def wait_for_work(self, post: str = WHOLE_ZONE) -> simpy.Event:
        """Fires at `notify`, and when the crew changes."""
        return self._news[post].wait()

    def notify(self, post: str | None = WHOLE_ZONE) -> None:
        self._news[post].notify()

    def notify_all(self) -> None:
        for news in self._news.values():
            news.notify()

    def _spare_for(self, post: str) -> EmulatedRobot | None:
        spares = [robot for robot in self.robots if robot.post is None]
        returning = [robot for robot in spares if self._keeps_posts and robot.last_post == post]
        return next(iter(returning or spares), None)

    def _hire(self) -> EmulatedRobot:
        robot = EmulatedRobot(len(self.robots), self._env, self._emitter, self._stops)
        self.robots.append(robot)
        self._env.process(self._work(robot))
        return robot

    def _assign(self, robot: EmulatedRobot, post: str | None) -> None:
        self.notify(robot.post)
        robot.last_post = robot.post
        robot.post = post

    def _is_relieved(self, robot: EmulatedRobot) -> bool:
        if robot.shift is None or robot.shift in self._shifts:
            return False
        # With a post but no shift under way, the picker is working overtime.
        return bool(self._shifts) or robot.post is None

    def _change_picker(self, robot: EmulatedRobot) -> None:
        if self._is_relieved(robot):
            self._emitter.emit(RobotStopped, robot=robot.name, reason="end of shift")
            self._signed_off.add(robot.name)
            robot.shift = None
        if robot.shift is None and robot.post is not None:
            if self._shifts:
                robot.shift = max(self._shifts, key=lambda shift: shift.start)
                robot.name = f"{robot.base_name}-shift{robot.shift.number}"
            if robot.name in self._signed_off:
                self._signed_off.remove(robot.name)
                self._emitter.emit(RobotResumed, robot=robot.name)


class Handover(Generic[Unfinished]):
    """Trips that were left unfinished at one post, when those who made them went off duty."""

    def __init__(self, crew: EmulatedCrew, post: str = WHOLE_ZONE) -> None:
        self._crew = crew
        self._post = post
        self._trips: dict[EmulatedRobot, Unfinished] = {}

    def __bool__(self) -> bool:
        """Whether a trip waits for someone else to take it over."""
        return any(owner.post != self._post for owner in self._trips)

    def leave(self, robot: EmulatedRobot, trip: Unfinished) -> None:
        self._trips[robot] = trip
        self._crew.notify(self._post)

    def take(self, robot: EmulatedRobot) -> Unfinished | None:
        """The worker's own trip, else one whose owner is away."""
        if robot in self._trips:
            return self._trips.pop(robot)
        for owner in self._trips:
            if owner.post != self._post:
                return self._trips.pop(owner)
        return None
