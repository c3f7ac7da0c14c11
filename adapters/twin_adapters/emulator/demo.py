"""The floor that `twin demo` plays."""

from datetime import datetime, timedelta
from pathlib import Path

from twin.config.site import Site
from twin_adapters.files.site_file import load_site

DEMO_SITE = Path(__file__).with_name("demo.toml")
SPEED = 20.0
"""Emulated seconds per real second. The site's surges are timed for it."""
TRUCK_FLOW = "dock"
_OPENING_HOUR = 16


def demo_site() -> Site:
    return load_site(DEMO_SITE)


def opening_time(site: Site, now: float) -> float:
    """The latest 16:00 on the site's clock. From then, the first wave of orders comes just before a truck."""
    present = datetime.fromtimestamp(now, site.timezone)
    opening = present.replace(hour=_OPENING_HOUR, minute=0, second=0, microsecond=0)
    return (opening if opening <= present else opening - timedelta(days=1)).timestamp()
