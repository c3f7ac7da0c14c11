"""The floor that `twin demo` plays."""

from pathlib import Path

from twin.config.site import Site
from twin_adapters.files.site_file import load_site

DEMO_SITE = Path(__file__).with_name("demo.toml")
SPEED = 20.0
"""Emulated seconds per real second. The site's surges are timed for it."""


def demo_site() -> Site:
    return load_site(DEMO_SITE)
