// The few figures that sum a zone up.

import { figure } from "./dom.js";
import { count, duration, percent } from "./format.js";
import { loadTone } from "./verdict.js";

export const picksWaiting = ({ stations, unassigned_picks: unassigned }) =>
  Object.values(stations).reduce((sum, station) => sum + station.queue_length, unassigned);

/** A steady-state time, which has no bound in overload. */
export const settled = (steady, key) => (steady.stable === false ? "grows" : duration(steady[key]));

export const keyFigures = (zone) => [
  figure(percent(zone.steady_state.utilization), "load", loadTone(zone.steady_state)),
  figure(duration(zone.observed_wait_seconds), "recent wait"),
  figure(count(picksWaiting(zone)), "picks waiting"),
  figure(count(zone.orders_at_risk), "orders at risk", zone.orders_at_risk > 0 && "warn"),
];

export const furtherFigures = ({ steady_state: steady, open_orders: open, completed_orders: completed }) => [
  figure(settled(steady, "wait_seconds"), "predicted wait"),
  figure(settled(steady, "order_seconds"), "predicted order time"),
  figure(count(open), "open orders"),
  figure(count(completed), "completed"),
];
