"""How a daemon's connections stand: to its database, its broker, the databases that it polls, and its webhook."""

from dataclasses import replace

from twin_adapters.compiling.background import COMPILER
from twin_adapters.daemon.daemon import Daemon
from twin_adapters.daemon.ownership import Ownership
from twin_adapters.read_model import Health


def daemon_health(daemon: Daemon, ownership: Ownership | None) -> Health:
    """All but the zones."""
    counts = daemon.counts
    health = Health(
        has_broker=daemon.options.broker is not None,
        posts=dict(counts.posts),
        webhook=replace(counts.webhook) if daemon.options.notify else None,
        reloads=counts.reloads,
        compiling=COMPILER.is_busy,
        recovered_events=counts.recovered_events,
        site_file_problem=daemon.reloader.problem if daemon.reloader else None,
    )
    if ownership is None:
        return replace(health, problems=[daemon.problem], standby=daemon.standby, database_up=daemon.database_up)
    outage = ownership.writer.problem
    problems = [outage]
    if subscriber := ownership.subscriber:
        health.broker_connected = subscriber.connected
        health.sessions_lost = subscriber.session.times_lost
        health.session_expiry_seconds = subscriber.session_expiry_seconds
        health.protocol_errors = subscriber.protocol_errors
        problems.append(None if subscriber.subscribed else subscriber.problem)
    health.polls = {poller.name: poller.health() for poller in ownership.pollers}
    problems += [poll.problem for poll in health.polls.values()]
    is_reloading = ownership.options is not daemon.options
    health.problems = ["reloading the site file"] if is_reloading else list(filter(None, problems))
    health.ready = not health.problems
    health.database_up = outage is None
    health.ingest_lag_seconds = ownership.lag_seconds
    health.unzoned_rejects = sum(tally.unzoned_rejects for tally in ownership.journal.tallies.values())
    return health
