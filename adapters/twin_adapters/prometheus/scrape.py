"""What `/metrics` answers."""

from collections.abc import Iterator
from functools import lru_cache

from prometheus_client import PROCESS_COLLECTOR, Metric, generate_latest

from twin_adapters.prometheus.collector import SiteCollector
from twin_adapters.prometheus.stations import escape, station_series
from twin_adapters.read_model import ReadModel

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def scrape(reads: ReadModel) -> bytes:
    state = reads.state()
    collector = SiteCollector(state, reads.health(), reads.site.settings.silent_seconds)
    waits = {zone: reads.waits(zone) for zone in state.zones}
    zone_series = "".join(line for family in collector.collect() for line in _lines(family)).encode(errors="replace")
    return zone_series + station_series(state, waits) + generate_latest(PROCESS_COLLECTOR)


def _lines(family: Metric) -> Iterator[str]:
    """As `generate_latest` writes a gauge or a counter, but with each set of labels escaped only once."""
    name = family.name + "_total" * (family.type == "counter")
    yield f"# HELP {name} {family.documentation}\n# TYPE {name} {family.type}\n"
    for sample in family.samples:
        yield f"{name}{{{_labels(tuple(sample.labels.items()))}}} {float(sample.value)}\n"


@lru_cache(maxsize=50_000)
def _labels(pairs: tuple[tuple[str, str], ...]) -> str:
    return ",".join(f'{name}="{escape(value)}"' for name, value in sorted(pairs))
