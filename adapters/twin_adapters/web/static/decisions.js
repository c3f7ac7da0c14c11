// What the twin advises, why, and what it expects to gain.

import { html, panel, table } from "./dom.js";
import { amount, count, duration, hourly, listed, moment, people, percent, plural, seconds, words } from "./format.js";

const MOST_LISTED = 4;
const MOST_STEPS = 50;
const RECENT_SECONDS = 1800;

const MEASURES = {
  wait_seconds: "mean wait",
  ordinary_wait_seconds: "wait of ordinary picks",
  order_seconds: "order time",
  remaining_seconds: "time to finish",
  backlog_growth_per_second: "backlog growth",
  late_orders: "late orders",
  max_orders_per_second: "most orders",
};

const moves = (thing) => (action) =>
  action.moves.length > 0 && [[thing, "From", "To"], action.moves.map((move) => Object.values(move).map((name) => name ?? "–"))];

/**
 * `steps` gives the headings and rows of an action too long for its reason. A `routine` one comes all day long.
 * `says` words an action on late orders, so that its times read on the same clock as the rest of the page.
 */
const KINDS = {
  "move-skus": { title: "Move products", steps: moves("Product") },
  "change-discipline": { title: "Change how stations are served" },
  "limit-priority": { title: "Limit priority orders" },
  "lift-priority-limit": { title: "Lift the priority limit" },
  "route-orders": { title: "Reroute new orders" },
  "tune-line": { title: "Tune the line" },
  "move-orders": { title: "Move orders", steps: moves("Order") },
  "move-servers": { title: "Move pickers" },
  "move-staff": {
    title: "Move people",
    says: (move, now) => `Move ${people(move.count)} from ${move.from_zone} to ${move.to_zone} until ${moment(move.until, now, "minute")}.`,
  },
  "extend-shift": {
    title: "Extend the shift",
    says: ({ servers, zone, until }, now) => `Keep ${people(servers)} at ${zone} after their shift, until ${moment(until, now, "minute")}.`,
  },
  expedite: {
    title: "Put orders first",
    says: ({ orders }) => `Put ${plural(orders.length, "order")} first: ${listed(orders, 5)}.`,
    steps: ({ orders }) => [["Order"], orders.map((order) => [order])],
  },
  allocate: {
    title: "Next batches",
    routine: true,
    steps: ({ batches }) => [
      ["Station", "Orders", "Racks"],
      batches.map(({ station, orders, picks }) => [station, listed(orders, 12), count(new Set(picks.map(({ rack }) => rack)).size)]),
    ],
  },
};

const kindOf = ({ kind }) => KINDS[kind] ?? { title: words(kind) };
const notable = (decisions, status) => decisions.filter((decision) => decision.status === status && !kindOf(decision).routine);

export const isOnLateOrders = (decision) => Boolean(kindOf(decision).says);

export const actionText = (decision, now) => kindOf(decision).says(decision.action, now);

/** Moves that are advised together share one prediction, so it is not worded as the effect of one. */
export const lateOrdersText = ({ predicted: { before, after } }) => `Late orders: about ${count(before)} without the advice, ${count(after)} with it.`;

const instruction = (decision, now) => (isOnLateOrders(decision) ? `${actionText(decision, now)} ${lateOrdersText(decision)}` : decision.reason);

export const openAdvice = (decisions) => notable(decisions, "open")[0];

export const DECISION_MARK = { label: "Decision followed", style: "acted" };
export const decisionMarks = (decisions) =>
  notable(decisions, "followed").map(({ time, reason }) => ({ time, style: DECISION_MARK.style, title: reason }));

/** The open decision; or else what the one just followed did; or else a remedy for the worst finding. */
export function nextStep(findings, decisions, now) {
  const step = (selector, label, ...content) => html(selector, html("b", label), html("span", content));
  const open = openAdvice(decisions);
  if (open) return step("p.step.now", "Do now", instruction(open, now));
  const [done] = notable(decisions, "followed").filter(({ time }) => seconds(now) - seconds(time) < RECENT_SECONDS);
  if (done) return step("p.step.done", `Done ${moment(done.time, now, "minute")}`, instruction(done, now).split(/(?<=\.) /)[0]);
  const remedy = findings.find((finding) => finding.remedy)?.remedy;
  return remedy && step("p.step", "To do", remedy);
}

export function decisionsPanel(decisions, now) {
  const entries = decisions.slice(0, MOST_LISTED).map((decision) => entry(decision, now));
  return panel("Decisions", "newest first", entries.length ? entries : html("p.note", "The twin has seen nothing worth changing."));
}

function entry(decision, now) {
  const { id, time, status, predicted, action, expires } = decision;
  const { title, steps } = kindOf(decision);
  const [headings, rows] = steps?.(action) || [];
  const label = status === "open" ? `open until ${moment(expires, now, "minute")}` : status;
  return html(
    "article.decision",
    { "data-key": id, class: status },
    html("h3", html("span", html("time", moment(time, now, "minute")), " ", title), html("span.pill", label)),
    html("p", isOnLateOrders(decision) ? actionText(decision, now) : decision.reason),
    gain(predicted),
    rows && html("details", html("summary", `Steps (${count(rows.length)})`), table(headings, rows.slice(0, MOST_STEPS))),
  );
}

function gain({ before, after, measure }) {
  const format = measure.endsWith("_seconds") ? duration : measure.endsWith("_per_second") ? hourly : amount;
  const bounded = (value) => (value == null ? "no end in sight" : format(value));
  const change = before > 0 && after != null && after !== before && ` (${after < before ? "−" : "+"}${percent(Math.abs(after / before - 1))})`;
  return html("p.gain", `${MEASURES[measure] ?? words(measure)}: `, html("b", `${bounded(before)} → ${bounded(after)}`, change));
}
