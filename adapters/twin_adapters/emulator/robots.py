"""Whatever does the work, and the stops that are staged for it."""

import math
from collections.abc import Sequence

import simpy

from twin.config.trouble import StoppedRobot
from twin.schema.events import RobotResumed, RobotStopped
from twin_adapters.emulator.episodes import is_on, next_edge
from twin_adapters.emulator.messages import Messages
from twin_adapters.emulator.stage import Steps

# Keeps whatever a robot does next behind its `robot.resumed`.
_RESTART_SECONDS = 0.001


class Robot:
    def __init__(self, name: str, env: simpy.Environment, messages: Messages, stops: Sequence[StoppedRobot]) -> None:
        self.name = name
        self._env, self._messages, self._stops = env, messages, stops
        if stops:
            env.process(self._announce_stops())

    @property
    def stopped(self) -> bool:
        return bool(self._stops) and self._stopped_at(self._env.now)

    def work(self, seconds: float) -> Steps:
        """Spend so many seconds of running time: a stop holds the work up."""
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
                self._messages.emit(RobotStopped, robot=self.name, reason="staged fault")
            elif announced and not self.stopped:
                self._messages.emit(RobotResumed, robot=self.name)
            announced = self.stopped
            if (edge := next_edge(self._stops, self._env.now)) == math.inf:
                return
            yield self._env.timeout(edge - self._env.now)
