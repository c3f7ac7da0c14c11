// The what-if from the floor as it is now. The form is built once for each flow, so that updates never disturb typing.

import { Refusal, post } from "./api.js";
import { cutoffName, standing } from "./cutoffs.js";
import { html, show, table } from "./dom.js";
import { feed } from "./feed.js";
import { countRange, moment, nextTime, odds, seconds } from "./format.js";

const MOST_ROWS = 6;

const number = (label, read, limits) => ({ label, read, attributes: { type: "number", placeholder: "+0", ...limits } });
/** The form keeps to the API's limits, whose refusals would speak of factors. */
const factor = (label, min, max) => number(label, (text) => 1 + Number(text) / 100, { min, max, step: "any" });
const time = (label) => ({ label, read: (text) => nextTime(text, feed.state.outlook.at), attributes: { type: "time" } });

const FIELDS = {
  add_servers: number("People, more", Number),
  demand_factor: factor("New orders, % more", -100, 1900),
  pick_time_factor: factor("Time a pick, % more", -98, 9900),
  until: time("Until"),
  shift_end: time("Shift ends at"),
};

let offered = null;

/** Without a flow, the section is hidden. */
export function offerFloorWhatIf(section, flow, zones) {
  section.hidden = !flow;
  const offer = JSON.stringify([flow, zones]);
  if (!flow || offer === offered) return;
  offered = offer;
  const [form, outcome] = ["form", "[aria-live]"].map((selector) => section.querySelector(selector));
  form.replaceChildren(
    html("label", "Zone", html("select", { name: "zone" }, zones.map((value) => html("option", { value }, value)))),
    ...Object.entries(FIELDS).map(([name, { label, attributes }]) => html("label", label, html("input", { name, ...attributes }))),
    html("button", "Look ahead"),
  );
  show(outcome, html("p.note", "Enter one change or several. A negative number means fewer or less."));
  form.onsubmit = (event) => {
    event.preventDefault();
    ask(flow, form, outcome);
  };
}

async function ask(flow, form, outcome) {
  const { zone, ...entered } = Object.fromEntries(new FormData(form));
  const filled = Object.entries(entered).filter(([, text]) => text !== "");
  if (filled.every(([key]) => key === "until")) return show(outcome, html("p.bad.tinted", "Enter a change first."));
  if (!feed.state.outlook) return show(outcome, html("p.bad.tinted", "There is no outlook just now. Try again."));
  const change = { zone, ...Object.fromEntries(filled.map(([key, text]) => [key, FIELDS[key].read(text)])) };
  const button = form.querySelector("button");
  button.disabled = true;
  show(outcome, html("p.note", "Working it out…"));
  const answer = await post("what-if", { changes: [change] }).catch((error) => error);
  button.disabled = false;
  if (!button.isConnected) return;
  const fault = answer.field?.split(".").at(-1);
  for (const control of form.elements) control.ariaInvalid = control.name === fault ? "true" : null;
  show(outcome, answer instanceof Error ? html("p.bad.tinted", refusal(answer, FIELDS[fault])) : comparison(answer, flow, zone));
}

function refusal(error, field) {
  if (!(error instanceof Refusal)) return "The twin did not answer. Try again.";
  return field ? field.label + error.message.slice(error.field.length) : error.message;
}

function comparison({ before, after }, flow, zone) {
  const asOf = html("p.note", `From the floor at ${moment(before.at, before.at, "minute")}, without the change → with it.`);
  const [old, changed] = [before, after].map((outlook) => outlook.flows[flow]?.cutoffs ?? []);
  const pairs = old.map((cutoff) => [cutoff, changed.find(({ due }) => due === cutoff.due)]).filter(([, other]) => other);
  if (!pairs.length) return [backlogs(before, after, zone), asOf];
  const both = (pair, cell) => [cell(pair[0]), " → ", cell(pair[1])];
  const row = (pair) => [
    cutoffName(pair[0], before.at),
    both(pair, (cutoff) => html("b.tinted", { class: standing(cutoff).tone }, odds(cutoff.on_time_probability))),
    both(pair, (cutoff) => countRange(cutoff.late_orders)),
    both(pair, ({ finish, due }) => moment(finish.p50, due, "minute")),
  ];
  // The first few, and any later one that the change puts in another standing.
  const shown = pairs.filter(([a, b], place) => place < MOST_ROWS || standing(a).tone !== standing(b).tone);
  return [table(["Due", "None late", "Late orders", "Finish"], shown.map(row)), asOf];
}

function backlogs(before, after, zone) {
  const [old, changed] = [before, after].map(({ hours }) => hours.filter(({ zones }) => Object.hasOwn(zones, zone)));
  const open = (hour) => countRange(hour.zones[zone].open_orders);
  const row = (hour, place) => [moment(seconds(hour.start) + 3600, before.at, "minute"), `${open(hour)} → ${open(changed[place])}`];
  return table(["At", `Open orders in ${zone}`], old.slice(0, MOST_ROWS).map(row));
}
