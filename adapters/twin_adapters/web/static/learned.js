// The rules that a zone's events have shown, and what to know before trusting its figures.

import { html, panel } from "./dom.js";
import { duration, percent, words } from "./format.js";

const SERVE = { "first-come": "first come, first served", priority: "highest priority first", due: "earliest due first" };

const days = (names) => names && names.length < 7 && names.join(" ");
const parts = (...texts) => texts.filter(Boolean).join(", ");

function shift({ days: names, start, end, breaks, servers, robots }) {
  const crew = servers ?? robots;
  return parts(days(names), `${start}–${end}`, crew != null && `${[crew].flat().join(" + ")} at work`, breaks?.length && `breaks ${breaks.join(", ")}`);
}

const cutoff = ({ days: names, order_by: orderBy, due, share }) =>
  parts(days(names), `ordered by ${orderBy}, due ${due}`, share != null && `${percent(share)} of orders`);

/** For each key of the site file: a label, and the lines for its value. */
const RULES = {
  shifts: ["Shifts", (shifts) => shifts.map(shift)],
  cutoffs: ["Cut-offs", (cutoffs) => cutoffs.map(cutoff)],
  serve: ["Next order", (rule) => [SERVE[rule] ?? rule]],
  orders_per_trip: ["Orders a trip"],
  trip_time: ["Before a trip's first pick", (time) => [duration(time.mean ?? time)]],
  robots: ["Robots"],
  refill: ["Refill"],
  completes: ["An order ends with", (rule) => [rule === "last-pick" ? "its last pick" : rule]],
};

const plain = (value) => [typeof value === "object" ? JSON.stringify(value) : String(value)];

export function learnedPanel({ learned, notes }) {
  const rule = ([key, value]) => {
    const [label, lines = plain] = RULES[key] ?? [words(key)];
    return [html("dt", label), html("dd", lines(value).map((line) => html("div", line)))];
  };
  const rules = Object.entries(learned);
  return panel(
    "Learned from events",
    "where the site file is silent or says otherwise",
    rules.length ? html("dl", rules.map(rule)) : html("p.note", "No rule so far."),
    notes.map((note) => html("p.step", note)),
  );
}
