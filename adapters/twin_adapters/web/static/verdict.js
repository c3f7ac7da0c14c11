// Judges a zone: what is wrong with it, worst first, and what to do about it.

import { isOnLateOrders, openAdvice } from "./decisions.js";
import { duration, listed, percent, plural, words } from "./format.js";

const NEARLY_FULL = 0.9;
const TONES = ["bad", "warn", "advice", "idle", "good"];

export const severity = ({ tone }) => TONES.indexOf(tone);
export const inTrouble = ({ tone }) => ["bad", "warn", "advice"].includes(tone);
export const loadTone = (steady) => overload(steady)?.tone ?? nearlyFull(steady)?.tone;

/** Findings are {tone, label, text, remedy}; there is always at least one. */
export function judge(zone, health, site, decisions) {
  const steady = zone.steady_state;
  const troubles = [overload(steady), stops(zone), lateOrders(zone), nearlyFull(steady)].filter(Boolean);
  troubles.sort((a, b) => severity(a) - severity(b));
  const advice = openAdvice(decisions);
  if (!troubles.length && advice) {
    const text = isOnLateOrders(advice) ? "A change here would save late orders." : "Keeping up, but a change would shorten waits.";
    troubles.push({ tone: "advice", label: "Could be faster", text });
  }
  // Staleness leads, since it puts the rest in doubt.
  const found = [silence(zone, health, site), ...troubles, modelFailures(zone, health) ?? warmingUp(zone)].filter(Boolean);
  const text = steady.stable ? "Keeping up with demand." : "No order is at risk. The zone has no steady state, so go by the outlook.";
  return found.length ? found : [{ tone: "good", label: "On track", text }];
}

/** Where orders pile up outside the shifts, the twin forecasts but gives no long-run figures. */
const hasNoSteadyState = ({ steady_state: steady, backlog }) => steady.stable === null && !steady.missing.length && backlog.length > 0;

function silence(zone, health, site) {
  if (!(health?.idle_seconds > site.silent_seconds)) return null;
  return {
    tone: "warn",
    label: "Stale",
    text: `No event for ${duration(health.idle_seconds)}, so these figures may be out of date.`,
    remedy: "If the zone is working, check what publishes its events.",
  };
}

/** " at a, b" where an unstable zone's load is under 100%, since only some of its stations' waits have no end. */
export function whereOverloaded({ utilization, stations }) {
  const busy = Object.keys(stations).filter((name) => stations[name].utilization > 0);
  const endless = busy.filter((name) => stations[name].wait_seconds === null);
  return utilization < 1 && endless.length && endless.length < busy.length ? ` at ${listed(endless)}` : "";
}

function overload(steady) {
  if (steady.stable !== false) return null;
  const growth = steady.backlog_growth_per_second;
  const demand = steady.utilization >= 1 ? `is ${percent(steady.utilization)} of` : "is above";
  return {
    tone: "bad",
    label: "Overloaded",
    text: `Demand ${demand} capacity${whereOverloaded(steady)}${growth ? `: the backlog grows by ${plural(growth * 3600, "pick")} an hour` : ""}.`,
    remedy: "Add capacity or hold orders back. Try either under What if.",
  };
}

function stops({ robots }) {
  const stopped = Object.entries(robots).filter(([, robot]) => robot.activity === "stopped");
  if (!stopped.length) return null;
  const names = stopped.map(([name, robot]) => (robot.stop_reason ? `${name} (${robot.stop_reason})` : name));
  return {
    tone: stopped.length === Object.keys(robots).length ? "bad" : "warn",
    label: "Robot stopped",
    text: `Stopped: ${listed(names)}.`,
    remedy: "Get it running again, or send its work elsewhere.",
  };
}

function lateOrders({ orders_at_risk: atRisk }) {
  if (!atRisk) return null;
  return {
    tone: "warn",
    label: "Orders at risk",
    text: `${plural(atRisk, "order")} may miss ${atRisk === 1 ? "its" : "their"} due time.`,
    remedy: "Expedite the orders at risk, or tell shipping.",
  };
}

function nearlyFull(steady) {
  if (!steady.stable || !(steady.utilization >= NEARLY_FULL && steady.utilization < 1)) return null;
  return {
    tone: "warn",
    label: "Near capacity",
    text: `At ${percent(steady.utilization)} of capacity, a little more demand makes waits much longer.`,
  };
}

function modelFailures(zone, health) {
  if (zone.steady_state.stable !== null || hasNoSteadyState(zone) || !health?.model_failures) return null;
  return { tone: "warn", label: "No prediction", text: "The model failed.", remedy: "The daemon's log has the cause." };
}

function warmingUp(zone) {
  const { last_event: lastEvent, steady_state: steady } = zone;
  if (!lastEvent) return { tone: "idle", label: "Waiting", text: "No event has arrived yet." };
  if (steady.stable !== null || hasNoSteadyState(zone)) return null;
  const text = steady.missing.length
    ? `Too little data so far to tell the ${steady.missing.map(words).join(", ")}.`
    : "Loading its models. The very first start compiles them, which can take a minute or two.";
  return { tone: "idle", label: "Warming up", text };
}
