"""`twin check`."""

import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.util.errors import InputError
from twin_adapters.cli.file_options import DateOrderOption, Decimal, Encoding, Topic
from twin_adapters.cli.options import AsJson, SitePath

if TYPE_CHECKING:
    from twin.config.site import Site
    from twin_adapters.polling.trial import PollTrial
    from twin_adapters.replay.trial import Trial, Verdict

_SHOWN = 100
_CONTENT_WIDTH = 110


def check(
    site_path: SitePath,
    sample: Annotated[
        Path | None,
        typer.Argument(metavar="[SAMPLE]", help="Messages, a mosquitto_sub capture or a CSV; - is standard input."),
    ] = None,
    poll: Annotated[
        str | None,
        typer.Option("--poll", envvar="TWIN_POLL", metavar="NAME", help="Take this poll's newest rows as the sample."),
    ] = None,
    everything: Annotated[
        bool,
        typer.Option("--all", envvar="TWIN_ALL", help=f"Show all, not the first {_SHOWN} and {_SHOWN} more refusals."),
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", envvar="TWIN_STRICT", help="Exit 2 if anything in the sample is rejected.")
    ] = False,
    as_json: AsJson = False,
    date_order: DateOrderOption = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    topic: Topic = None,
) -> None:
    """Validate a site file, and show what each message or row of a sample becomes.

    Example: twin check examples/trier-factory.toml jobs.csv
    """
    from twin_adapters.decoding.decoder import Decoder
    from twin_adapters.files.site_file import load_site
    from twin_adapters.replay.entries import ReadOptions
    from twin_adapters.replay.trial import Trial

    site = load_site(site_path)
    answer: dict[str, Any] = {
        "site": site.name,
        "zones": {name: {"kind": zone.kind, "stations": zone.all_stations} for name, zone in site.zones.items()},
        "topics": Decoder(site).topic_filters(),
    }
    trial: Trial | PollTrial | None = None
    if sample and poll:
        raise InputError("give a sample or --poll, not both")
    if sample:
        trial = Trial(site, sample, ReadOptions(encoding, date_order, decimal, topic))
    elif poll:
        trial = _poll_trial(site, poll)
    if as_json:
        if trial:
            answer |= {"messages": list(map(asdict, trial.verdicts())), "counts": trial.counts}
        print(json.dumps(answer, indent=2))
    else:
        _show_site(site_path, answer)
        if trial:
            _show_trial(trial, everything)
    if trial:
        sys.stdout.flush()
        for note in trial.notes:
            print(note, file=sys.stderr)
        if not trial.counts["events"]:
            raise InputError(f"{sample or poll}: no message or row gives an event")
        if strict and trial.counts["rejected"]:
            raise InputError(f"{sample or poll}: {trial.counts['rejected']:,} rejected")


def _poll_trial(site: "Site", name: str) -> "PollTrial":
    """Loaded only now, since SQLAlchemy takes a while to import."""
    from twin_adapters.polling.trial import PollTrial

    return PollTrial(site, name)


def _show_site(path: Path, answer: dict[str, Any]) -> None:
    from twin.util.wording import counted, listed

    print(f"{path} is valid: site {answer['site']}")
    for name, zone in answer["zones"].items():
        print(f"  zone {name}: {zone['kind']}, {counted(len(zone['stations']), 'station')}: {listed(zone['stations'])}")
    print(f"  subscribes to {'  '.join(answer['topics'])}")


def _show_trial(trial: "Trial | PollTrial", everything: bool) -> None:
    from twin.util.wording import counted

    hidden = refusals = 0
    for count, verdict in enumerate(trial.verdicts()):
        refusals += count >= _SHOWN and bool(verdict.rejected)
        if everything or count < _SHOWN or (verdict.rejected and refusals <= _SHOWN):
            typer.echo("\n".join(_lines(verdict)))
        else:
            hidden += 1
    if hidden:
        print(f"\n... and {hidden:,} more, which --all shows.")
    events, duplicate, rejected, ignored = trial.counts.values()
    print(f"\n{counted(events, 'event')}, {duplicate:,} duplicate, {rejected:,} rejected, {ignored:,} ignored")


def _lines(verdict: "Verdict") -> Iterator[str]:
    content = verdict.content[:_CONTENT_WIDTH] + "..." * (len(verdict.content) > _CONTENT_WIDTH)
    yield typer.style(f"\nline {verdict.line}: {' '.join(filter(None, [verdict.topic, content]))}", dim=True)
    for event in verdict.events:
        yield f"  {typer.style(event['type'], fg='green')} {' '.join(_fields(event))}"
        for cause, particulars in event.get("twin_amendments", {}).get("repairs", {}).items():
            yield f"    {typer.style(cause.replace('_', ' '), fg='yellow')}: {particulars}"
    for event in verdict.duplicates:
        yield f"  {typer.style('duplicate', fg='yellow')} of an earlier {event['type']}: id={event['id']}"
    for reason in verdict.rejected:
        yield f"  {typer.style('rejected', fg='red')}: {reason}"
    if verdict.ignored:
        yield f"  ignored: {verdict.ignored}"


def _fields(event: dict[str, Any]) -> Iterable[str]:
    """The id comes last, since it is long and often made up."""
    from twin.schema.event_fields import printable

    for key in sorted(event.keys() - {"type", "twin_amendments"}, key=lambda it: (it == "id", list(event).index(it))):
        value = event[key]
        plain = isinstance(value, str) and " " not in value
        yield printable(f"{key}={value if plain else json.dumps(value, ensure_ascii=False, separators=(',', ':'))}")
