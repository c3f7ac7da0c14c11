"""Runs a daemon behind its HTTP server."""

import gc
import logging
from collections.abc import Callable
from contextlib import nullcontext

import uvicorn
from starlette.types import ASGIApp, Receive, Scope, Send

from twin_adapters.daemon.daemon import Daemon
from twin_adapters.daemon.inlet import DaemonInlet
from twin_adapters.daemon.listener import Listener
from twin_adapters.daemon.live_reads import DaemonReadModel
from twin_adapters.daemon.options import Options
from twin_adapters.daemon.reloading import Reloader
from twin_adapters.daemon.scrape_priority import ScrapePriority
from twin_adapters.daemon.workers import Workers
from twin_adapters.sql.locks import sole_use
from twin_adapters.web.app import create_app

log = logging.getLogger(__name__)


def serve(
    options: Options,
    listener: Listener,
    stopping: Callable[[], bool],
    companion: Callable[[DaemonReadModel], None] | None = None,
    reloader: Reloader | None = None,
) -> None:
    """Until `stopping()`. A `companion` runs on a thread of its own, and its failure ends the daemon too."""
    with sole_use(options.database):
        workers = Workers()
        daemon = Daemon(options, workers, stopping, reloader)
        reads = DaemonReadModel(daemon)
        routes = create_app(reads, listener.token, listener.loopback_only, DaemonInlet(daemon))
        app = _scrapes_first(routes, daemon.scrapes)
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False, lifespan="off", ws="none"))
        workers.start("http", lambda: server.run([listener.socket]))
        if companion:
            workers.start("companion", lambda: companion(reads))
        gc.freeze()
        daemon.run(
            lambda: log.info("Site %s: storing in %s, serving %s", reads.site.name, options.database, listener.url)
        )
        options.database.engine.dispose()
    log.info("Stopped")


def _scrapes_first(app: ASGIApp, scrapes: ScrapePriority) -> ASGIApp:
    async def serve_request(scope: Scope, receive: Receive, send: Send) -> None:
        with scrapes.taken() if scope["path"] == "/metrics" else nullcontext():
            await app(scope, receive, send)

    return serve_request
