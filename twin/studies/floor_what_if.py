"""What-if from the floor as it is now: the outlook with more people, a longer shift, more demand or slower picks."""

from collections.abc import Sequence
from math import inf
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from twin.forecasting.flow_runs import question_for
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.forecasting.outlook import HOURS_AHEAD, analyse_flow, site_outlook
from twin.schema.outlook import OutlookChange
from twin.studies.what_if import WhatIfError
from twin.util import limits
from twin.util.instants import Instant
from twin.util.local_time import DAY
from twin.util.wording import shown, suggestion


class FloorChange(BaseModel):
    """A change to one zone. It holds from now and for the next days, unless `from` and `until` say otherwise."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    zone: str
    start: Instant | None = Field(None, alias="from")
    until: Instant | None = None
    add_servers: int | None = Field(None, ge=-limits.ROBOTS, le=limits.ROBOTS)
    """While the zone works."""
    demand_factor: float | None = Field(None, ge=0, le=20)
    """On the new orders of the zone's flow."""
    pick_time_factor: float | None = Field(None, ge=0.01, le=100)
    shift_end: Instant | None = None
    """The last shift that ends before then stays on. If none does, the one that runs then ends early."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if (self.add_servers, self.demand_factor, self.pick_time_factor, self.shift_end) == (None,) * 4:
            raise ValueError("give at least one of add_servers, demand_factor, pick_time_factor and shift_end")
        if self.start is not None and self.until is not None and self.until <= self.start:
            raise ValueError("`until` must be after `from`")
        return self


class FloorWhatIf(BaseModel):
    """Changes that are tried together."""

    model_config = ConfigDict(extra="forbid")

    changes: list[FloorChange] = Field(max_length=50)


def floor_what_if(snapshots: Sequence[FlowSnapshot], question: FloorWhatIf) -> OutlookChange:
    """Raises WhatIfError for a change that does not fit the floor."""
    changed = {snapshot.name: snapshot for snapshot in snapshots}
    flow_of = {zone: snapshot.name for snapshot in snapshots for zone in snapshot.zones}
    for number, change in enumerate(question.changes):
        place = f"changes.{number}"
        if change.zone not in flow_of:
            raise WhatIfError(f"{place}.zone", f"no zone {shown(change.zone)}; {suggestion(change.zone, flow_of)}")
        flow = changed[flow_of[change.zone]]
        if flow.network is None:
            raise WhatIfError(f"{place}.zone", flow.note or "the zone has no outlook yet")
        changed[flow.name] = _changed(flow, change, place)
    before = []
    after = []
    for snapshot in snapshots:
        asked = question_for(snapshot, HOURS_AHEAD) if snapshot.network else None
        before.append(analyse_flow(snapshot, asked))
        after.append(before[-1] if changed[snapshot.name] is snapshot else analyse_flow(changed[snapshot.name], asked))
    old, new = site_outlook(before), site_outlook(after)
    if old is None or new is None:
        raise WhatIfError("changes", "there is no outlook before the first event")
    return OutlookChange(old, new)


def _changed(flow: FlowSnapshot, change: FloorChange, place: str) -> FlowSnapshot:
    zone = flow.place(change.zone)
    start = max(change.start or flow.time, flow.time)
    end = change.until or start + 3 * DAY
    if end <= flow.time:
        raise WhatIfError(f"{place}.until", "has passed")
    if change.add_servers:
        flow = flow.with_servers(zone, change.add_servers, start, end)
    if change.demand_factor is not None and change.demand_factor != 1:
        flow = flow.with_demand(change.demand_factor, start, end)
    if change.pick_time_factor is not None:
        flow = flow.with_pace(zone, change.pick_time_factor, start, end)
    if change.shift_end is not None:
        flow = _with_shift_end(flow, zone, start, change.shift_end, f"{place}.shift_end")
    return flow


def _with_shift_end(flow: FlowSnapshot, zone: int, start: float, end: float, place: str) -> FlowSnapshot:
    roster = flow.rosters[zone]
    if end < start:
        raise WhatIfError(place, "has passed")
    if not roster.leaving.any():
        raise WhatIfError(place, "the zone works round the clock, as far as the twin knows")
    if ending := flow.last_shift_end(zone, start, end):
        return flow.with_servers(zone, ending[1], ending[0], end, overtime=True)
    if roster.present[roster.period(end)].any():
        usual_end = flow.next_shift_end(zone, end)
        ending = flow.last_shift_end(zone, end, usual_end)
        return flow.with_servers(zone, -ending[1], end, usual_end) if ending else flow
    ending = flow.last_shift_end(zone, -inf, end)
    return flow.with_servers(zone, ending[1], start, end, overtime=True) if ending else flow
