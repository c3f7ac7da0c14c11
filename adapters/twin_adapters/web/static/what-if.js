// The what-if form, and its answer. The form is built once for each zone, so that updates never disturb typing.

import { Refusal, post, zonePath } from "./api.js";
import { html, show, table } from "./dom.js";
import { duration, hourly, percent, words } from "./format.js";
import { settled } from "./key-figures.js";
import { kindOf } from "./kinds.js";
import { loadTone, whereOverloaded } from "./verdict.js";

const change = (label) => ({
  label,
  control: (name) => html("input", { name, type: "number", min: -100, step: "any", placeholder: "+0" }),
  read: (text) => 1 + Number(text) / 100,
});

const whole = (label) => ({
  label,
  control: (name) => html("input", { name, type: "number", min: 1, placeholder: "as now" }),
  read: Number,
});

const choice = (label, unchosen, choices) => ({
  label,
  control: (name, zone) =>
    html("select", { name }, [["", unchosen], ...choices(zone)].map(([value, text]) => html("option", { value }, text))),
  read: String,
});

const FIELDS = {
  stations: choice("At", "all stations", (zone) => Object.keys(zone.stations).map((name) => [name, name])),
  demand_factor: change("Demand, % more"),
  pick_time_factor: change("Pick time, % more"),
  switch_time_factor: change("Switch time, % more"),
  discipline: choice("Discipline", "as now", (zone) => kindOf(zone).disciplines.map((name) => [name, words(name)])),
  limit: whole("Picks a visit, if limited"),
  servers: whole("Pickers a station"),
  line_capacity: whole("Orders on a line"),
  batch_capacity: whole("Orders in a batch"),
};

const ROWS = [
  ["Load", "utilization", (steady) => html("b.tinted", { class: loadTone(steady) }, percent(steady.utilization))],
  ["Mean wait", "wait_seconds", settled],
  ["Order time", "order_seconds", settled],
  ["Time of a round", "cycle_seconds", settled],
  ["Time on the line", "flow_seconds", (steady, key) => duration(steady[key])],
  ["Most orders it can take", "max_throughput", (steady, key) => hourly(steady[key])],
  ["Backlog growth in picks", "backlog_growth_per_second", (steady, key) => hourly(steady[key] ?? 0)],
];

let offered = null;

/** Without a zone, the section is hidden. */
export function offerWhatIf(section, name, zone) {
  section.hidden = !zone;
  if (name === offered) return;
  offered = name;
  if (!zone) return;
  const [form, outcome] = ["form", "#outcome"].map((selector) => section.querySelector(selector));
  const keys = ["stations", "demand_factor", "pick_time_factor", ...kindOf(zone).levers];
  const field = (key) => html("label", FIELDS[key].label, FIELDS[key].control(key, zone));
  form.replaceChildren(...keys.map(field), html("button", "Compare"));
  show(outcome, html("p.note", "Enter one change or several. A negative percentage means less."));
  form.onsubmit = (event) => {
    event.preventDefault();
    ask(name, form, outcome);
  };
}

async function ask(name, form, outcome) {
  const filled = [...new FormData(form)].filter(([, text]) => text !== "");
  const question = Object.fromEntries(filled.map(([key, text]) => [key, FIELDS[key].read(text)]));
  if (filled.every(([key]) => key === "stations")) return show(outcome, html("p.bad.tinted", "Enter a change first."));
  const button = form.querySelector("button");
  button.disabled = true;
  show(outcome, html("p.note", "Working it out…"));
  const answer = await post(zonePath(name, "what-if"), question).catch((error) => error);
  button.disabled = false;
  if (!button.isConnected) return;
  for (const control of form.elements) control.ariaInvalid = control.name === answer.field ? "true" : null;
  show(outcome, answer instanceof Error ? html("p.bad.tinted", refusal(answer)) : comparison(answer));
}

function refusal(error) {
  if (!(error instanceof Refusal)) return "The twin did not answer. Try again.";
  const label = FIELDS[error.field]?.label;
  return label ? label + error.message.slice(error.field.length) : error.message;
}

function comparison({ before, after }) {
  if (after.stable === null) {
    if (!after.missing.length) return html("p", "This zone has no steady state. Try the change under its outlook.");
    return html("p", `The twin cannot tell yet: it has too little data on the ${after.missing.map(words).join(", ")}.`);
  }
  const rows = ROWS.filter(([, key]) => before[key] != null || after[key] != null);
  return [
    conclusion(before, after),
    table(["", "Now", "With the change"], rows.map(([label, key, cell]) => [label, cell(before, key), cell(after, key)])),
  ];
}

function conclusion(before, after) {
  const say = (tone, text) => html("p", html("b.tinted", { class: tone }, text));
  const still = before.stable === false ? "still " : "";
  if (!after.stable) return say("bad", `The zone would ${still}be overloaded${whereOverloaded(after)}.`);
  if (before.stable === false) return say("good", "The zone would keep up again.");
  const gain = after.order_seconds / before.order_seconds - 1;
  if (!Number.isFinite(gain) || Math.abs(gain) < 0.005) return say(null, "The zone would keep up.");
  return say(gain < 0 ? "good" : "warn", `Orders would take ${percent(Math.abs(gain))} ${gain < 0 ? "less time" : "longer"}.`);
}
