"""What the newest rows of a poll would become."""

import json
import time
from collections.abc import Iterator

from twin.config.site import Site
from twin.schema.events import event_json
from twin.util.errors import InputError
from twin.util.wording import shown, suggestion
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.decoding.outcomes import Accepted, excerpt
from twin_adapters.polling import cursors
from twin_adapters.polling.rows import RowMapper, cells_of
from twin_adapters.polling.source import PolledQuery, PollError
from twin_adapters.replay.trial import Verdict

ROWS_TRIED = 1_000


class PollTrial:
    """Runs a poll's query once, and stores nothing. The constructor raises InputError where a daemon would fail."""

    def __init__(self, site: Site, name: str) -> None:
        polls = {poll.name: poll for poll in site.polls}
        if name not in polls:
            hint = suggestion(name, polls) if polls else "add a [[polls]] table"
            raise InputError(f"--poll: the site has no poll {shown(name)}; {hint}")
        self.counts = dict.fromkeys(("events", "duplicate", "rejected", "ignored"), 0)
        self._mapper = RowMapper(polls[name], site)
        self._decoder = Decoder(site)
        self._query = query = PolledQuery(polls[name])
        try:
            query.describe()
            self._mapper.fit(query.columns)
            self._rows = query.last_rows(ROWS_TRIED)
            if self._rows and not cursors.is_ordered(value := self._rows[-1][query.cursor_index]):
                raise cursors.unordered(value)
            unread = [f"rows whose {polls[name].cursor} is null are not read"] * query.has_rows_without_cursor()
        except PollError as error:
            raise InputError(f"poll {name}: {query}: {error}") from None
        finally:
            query.close()
        self.notes = [f"poll {name}: {note}" for note in (*self._mapper.notes, *unread)]

    def verdicts(self) -> Iterator[Verdict]:
        seen = set()
        for number, cells in enumerate(map(cells_of, self._rows), 1):
            verdict = Verdict(number, None, excerpt(dict(zip(self._query.columns, cells, strict=True))))
            outcomes = self._decoder.admit(self._mapper.translate(cells), time.time())
            for outcome in outcomes:
                if isinstance(outcome, Accepted):
                    key = (outcome.zone, outcome.event.id)
                    events = verdict.duplicates if key in seen else verdict.events
                    events.append(json.loads(event_json(outcome.event)))
                    seen.add(key)
                else:
                    verdict.rejected.append(outcome.reason)
            verdict.ignored = None if outcomes else "no mapping's `when` holds, or its `type` gives nothing"
            self.counts["events"] += len(verdict.events)
            self.counts["duplicate"] += len(verdict.duplicates)
            self.counts["rejected"] += len(verdict.rejected)
            self.counts["ignored"] += not outcomes
            yield verdict
