"""Whatever does the work, and the stops that the site file plans for it."""

import math
from collections.abc import Sequence

import simpy

from twin.config.trouble import StoppedRobot
from twin.schema.events import RobotResumed, RobotStopped
from twin_adapters.emulator.context import Steps
from twin_adapters.emulator.episodes import is_on, next_edge
from twin_adapters.emulator.messages import EventEmitter
from twin_adapters.emulator.shift_calendar import DatedShift

# Keeps whatever a robot does next behind its `robot.resumed`.
_RESTART_SECONDS = 0.001


class EmulatedRobot:
    """A worker: a picker, a server or a vehicle. `index` counts a zone's workers from 0."""

    def __init__(
        self, index: int, env: simpy.Environment, emitter: EventEmitter, stops: Sequence[StoppedRobot]
    ) -> None:
        self.index = index
        self.base_name = f"r{index + 1}"
        self.name = self.base_name
        """What events call it, which changes where pickers are relieved."""
        self.shift: DatedShift | None = None
        """Where pickers are relieved, the shift of the one who is signed on."""
        self.post: str | None = None
        self.last_post: str | None = None
        self.arrives_at = 0.0
        """The time in the run at which it gets to a new post."""
        self.busy_until = 0.0
        self._env = env
        self._emitter = emitter
        self._stops = [stop for stop in stops if stop.robot == self.base_name]
        if self._stops:
            env.process(self._announce_stops())

    @property
    def stopped(self) -> bool:
        return bool(self._stops) and self._stopped_at(self._env.now)

    def work(self, seconds: float) -> Steps:
        """Spend so many seconds of running time: a stop holds the work up."""
        self.busy_until = self._env.now + seconds
        if not self._stops:
            yield self._env.timeout(seconds)
            return
        while True:
            yield from self.ready()
            step = min(seconds, next_edge(self._stops, self._env.now) - self._env.now)
            yield self._env.timeout(step)
            seconds -= step
            if seconds <= 0 and not self.stopped:
                return

    def ready(self) -> Steps:
        """Sit out a stop. A robot that has been waiting for work does this before it takes any."""
        while self.stopped:
            yield self._env.timeout(next_edge(self._stops, self._env.now) - self._env.now + _RESTART_SECONDS)

    def _stopped_at(self, now: float) -> bool:
        return any(is_on(stop, now) for stop in self._stops)

    def _announce_stops(self) -> Steps:
        announced = False
        while True:
            if self.stopped and not announced:
                self._emitter.emit(RobotStopped, robot=self.name, reason="staged fault")
            elif announced and not self.stopped:
                self._emitter.emit(RobotResumed, robot=self.name)
            announced = self.stopped
            if (edge := next_edge(self._stops, self._env.now)) == math.inf:
                return
            yield self._env.timeout(edge - self._env.now)
