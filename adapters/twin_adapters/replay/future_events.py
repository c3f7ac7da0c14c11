"""Finds the few events that a wrong clock has put far ahead, in a log with no times of receipt."""

from collections.abc import Container

from twin_adapters.decoding.clocks.corrector import FAR_AHEAD_SECONDS, FARTHEST_AHEAD_SECONDS, redate
from twin_adapters.replay.spool import Spool

_MOST_EVENTS = 20
_FEWEST_OTHERS = 10
_NEIGHBOURS_APART_SECONDS = 3600.0


def redate_lone_future_events(spool: Spool, logs: Container[int]) -> None:
    """An event that is hours past all others, and was written between two of them, gets the time of the first.

    `logs` are the files whose lines are in the order of receipt.
    """
    newest = spool.newest(_MOST_EVENTS + 1)
    gaps = [place for place in range(1, len(newest)) if newest[place - 1].time - newest[place].time > FAR_AHEAD_SECONDS]
    ahead = newest[: max((place for place in gaps if spool.kept - place >= _FEWEST_OTHERS), default=0)]
    for event in ahead:
        others = [it for it in spool.around(event.number, len(ahead)) if it.file == event.file and it not in ahead]
        before = [it.time for it in others if it.number < event.number][-1:]
        after = [it.time for it in others if it.number > event.number][:1]
        if event.file not in logs or not before or not after:
            continue
        if abs(after[0] - before[0]) <= _NEIGHBOURS_APART_SECONDS and event.time - before[0] < FARTHEST_AHEAD_SECONDS:
            accepted = spool.get(event.number)
            redate(accepted, before[0], "future_times")
            spool.replace(accepted)
