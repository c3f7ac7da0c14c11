"""The series of each station, written straight as exposition text.

A thousand stations make over 20,000 lines. prometheus-client sorts and escapes the labels of each line anew, which
alone takes longer than a scrape may; here a station's labels are written once.
"""

from collections.abc import Callable, Iterator
from itertools import accumulate, chain
from math import isfinite
from typing import NamedTuple

from twin.schema.reports import WAIT_BUCKETS, SiteReport, StationReport, WaitHistogram
from twin.schema.steady_state import StationSteadyState


class _Station(NamedTuple):
    """A station's labels and figures."""

    labels: str
    report: StationReport
    steady: StationSteadyState
    waits: WaitHistogram


_GAUGES: dict[str, tuple[str, Callable[[_Station], float | None]]] = {
    "twin_queue_length": ("Picks not yet started.", lambda station: station.report.queue_length),
    "twin_arrival_rate_per_second": ("Estimated picks a second.", lambda station: station.report.arrival_rate),
    "twin_pick_time_seconds": ("Estimated mean pick time.", lambda station: station.report.pick_time.mean),
    "twin_switch_time_seconds": ("Estimated mean switch time.", lambda station: station.report.switch_time.mean),
    "twin_station_utilization_ratio": ("The station's own load.", lambda station: station.steady.utilization),
    "twin_predicted_wait_seconds": ("Steady-state mean wait of a pick.", lambda station: station.steady.wait_seconds),
    "twin_wait_now_seconds": ("Forecast wait of a pick arriving now.", lambda station: station.report.wait_now_seconds),
}

_HISTOGRAM = "twin_observed_wait_seconds"
_HISTOGRAM_LINES = "".join(
    [f'{_HISTOGRAM}_bucket{{@,le="{bound}"}} %d\n' for bound in (*WAIT_BUCKETS, "+Inf")]
    + [f"{_HISTOGRAM}_count{{@}} %d\n", f"{_HISTOGRAM}_sum{{@}} %r\n"]
)
"""A station's labels go at each @."""
_UNSOLVED = StationSteadyState()
_NO_WAITS = WaitHistogram()


def station_series(state: SiteReport, waits: dict[str, dict[str, WaitHistogram]]) -> bytes:
    """`waits` is keyed by zone, then by station."""
    stations = list(_stations(state, waits))
    return "".join([*_gauges(stations), *_histograms(stations)]).encode(errors="replace")


def _stations(state: SiteReport, waits: dict[str, dict[str, WaitHistogram]]) -> Iterator[_Station]:
    for zone_name, zone in state.zones.items():
        zone_labels = f'site="{escape(state.site)}",zone="{escape(zone_name)}"'
        for name, report in zone.stations.items():
            steady = zone.steady_state.stations.get(name, _UNSOLVED)
            yield _Station(
                f'{zone_labels},station="{escape(name)}"', report, steady, waits[zone_name].get(name, _NO_WAITS)
            )


def escape(value: str) -> str:
    return value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")


def _gauges(stations: list[_Station]) -> Iterator[str]:
    """Nine digits take half as long to write as the shortest exact form."""
    for name, (meaning, read) in _GAUGES.items():
        yield f"# HELP {name} {meaning}\n# TYPE {name} gauge\n"
        known = [(it.labels, value) for it in stations if (value := read(it)) is not None and isfinite(value)]
        yield (f"{name}{{%s}} %.9g\n" * len(known)) % tuple(chain.from_iterable(known))


def _histograms(stations: list[_Station]) -> Iterator[str]:
    yield f"# HELP {_HISTOGRAM} Time from an order's creation to the start of a pick.\n# TYPE {_HISTOGRAM} histogram\n"
    for labels, _, _, waits in stations:
        if isfinite(waits.total_seconds):
            counts = list(accumulate(waits.counts))
            yield (_HISTOGRAM_LINES % (*counts, counts[-1], waits.total_seconds)).replace("@", labels)
