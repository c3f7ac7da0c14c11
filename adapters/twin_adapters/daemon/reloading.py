"""Reads the site file again on request, and judges whether the daemon can go on with it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

from sqlalchemy.exc import DBAPIError

from twin.config.site import Site
from twin.util.errors import InputError
from twin_adapters.daemon.options import Options
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.polling.source import check_polls
from twin_adapters.sql.database import cause_of
from twin_adapters.sql.encoding import check_encoding

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Reloader:
    """The source of new site files. `read` gives the site and the zones to run, or raises InputError."""

    requested: Callable[[], bool]
    """True once for each request."""
    read: Callable[[], tuple[Site, tuple[str, ...]]]
    problem: str | None = None
    """Why the last file was refused, until one is taken."""

    def next_options(self, options: Options) -> Options | None:
        """The options to go on with, if a reload was requested and the file is both good and changed."""
        if not self.requested():
            return None
        try:
            site, zones = self.read()
            _check(site, zones, options)
        except InputError as error:
            self.problem = str(error)
        except DBAPIError as error:
            self.problem = f"the database could not check its names: {cause_of(error)}"
        except Exception as error:  # No file may end a daemon that runs well.
            log.exception("Reading the site file failed")
            self.problem = f"reading it failed: {type(error).__name__}"
        else:
            self.problem = None
            if (site, zones) != (options.site, options.zones):
                return replace(options, site=site, zones=zones)
            log.info("The site file is unchanged")
            return None
        log.error("The site file is refused, and the twin goes on as it was: %s", self.problem)
        return None


def _check(site: Site, zones: tuple[str, ...], options: Options) -> None:
    if site.name != options.site.name:
        raise InputError(f"name: was {options.site.name!r}; another name is another site, and takes a restart")
    Decoder(site, zones)
    check_polls(site)
    names = [*site.zones, *(station for zone in site.zones.values() for station in zone.all_stations)]
    if not all(map(str.isascii, names)):
        check_encoding(options.database, site, options.client_id)
