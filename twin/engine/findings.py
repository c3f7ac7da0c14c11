"""What a zone's events say of its rules: those that were learned, and where the site file or a formula does not fit."""

from typing import Any, Literal

import numpy as np

from twin.config.zone import ZoneConfig
from twin.estimation.future_demand import FutureDemand
from twin.estimation.roster import CELLS_PER_DAY, week_of
from twin.forecasting.boosting import lightgbm_problem
from twin.zones.model import Figures, ZoneModel

_NOTICEABLE_SHARE = 0.02

Doubt = Literal["approximate", "unless unstable", "always"]


def learned_rules(declared: ZoneConfig, model: ZoneModel[Any, Any], demand: FutureDemand | None) -> Figures:
    """`demand` is None for a zone whose orders come from another."""
    found = model.calendar.learned() | (demand.learned() if demand else {}) | model.learned()
    serve = model.estimates.service_order.found()
    if serve is not None and serve != getattr(declared, "serve", serve):
        found["serve"] = serve
    if model.floor.lacks_completions and declared.completes == "event":
        found["completes"] = "last-pick"
    return found


def rule_notes(declared: ZoneConfig, model: ZoneModel[Any, Any], learned: Figures, doubt: Doubt | None) -> list[str]:
    notes = model.calendar.notes() + model.notes()
    for key in "serve", "orders_per_trip", "robots":
        is_noted = any(f"has {key} =" in note for note in notes)
        if key in learned and (value := getattr(declared, key, None)) is not None and not is_noted:
            notes.append(
                f"The site file has {key} = {value}, but events show {learned[key]}. Forecasts use the events."
            )
    if "completes" in learned:
        notes.append('No event completes an order, so each ends with its last pick, as with completes = "last-pick".')
    if model.floor.confirms_only:
        notes.append("The feed has no starts of picks, so pick times and waits are inferred from the confirmations.")
    if doubt == "always":
        notes.append("There is no steady state: orders pile up outside the shifts, which its formulas leave out.")
    elif doubt == "unless unstable":
        notes.append("The steady state is that of this hour's demand, which varies over the day.")
    elif doubt:
        notes.append("The steady state is an approximation: orders do not come at random, as its formulas assume.")
    if problem := lightgbm_problem():
        notes.append(f"Forecasts go without learned trees, since LightGBM does not load: {problem}")
    return notes


def steady_state_doubt(model: ZoneModel[Any, Any], demand: FutureDemand) -> Doubt | None:
    """For the kinds whose steady state knows of no clock, and of no arrivals but Poisson ones."""
    if model.solves_by_the_clock:
        return None
    weekly = demand.weekly()
    calendar = model.calendar
    if calendar.shifts:
        is_off = ~week_of(calendar.shifts, calendar.usual).any(axis=0)
        off_share = is_off.reshape(7, 24, CELLS_PER_DAY // 24).mean(axis=2)
        if np.average(off_share, weights=weekly.rates + 1e-12 if weekly else None) > _NOTICEABLE_SHARE:
            return "always"
    if weekly:
        return "unless unstable"
    return None if model.estimates.demand.is_poisson(model.floor.now) else "approximate"
