// What the twin has learned of the zone: arrivals, pick times, switch times, and when they changed.

import { chart } from "./chart.js";
import { html, panel, table } from "./dom.js";
import { count, duration, hourly, moment, percent, plural, seconds, words } from "./format.js";
import { kindOf } from "./kinds.js";

const MOST_CHANGES = 5;
const MOST_STATIONS = 40;

const FIGURES = [
  { key: "arrival_rate", label: "Picks arriving", symbol: "λ", format: hourly, of: "arrival_rate_estimate", changes: ["arrival_rate", "order_rate"] },
  { key: "pick_time_seconds", label: "Pick time", symbol: "β", format: duration, of: "pick_time", changes: ["pick_time"] },
  { key: "switch_time_seconds", label: "Switch time", symbol: "γ", format: duration, of: "switch_time", changes: ["switch_time"] },
];

const figuresOf = (zone) => FIGURES.filter(({ of }) => of !== "switch_time" || kindOf(zone).switches);

export const changeMarks = (changes) => changes.map((change) => ({ time: change.detected, style: "change", title: wording(change) }));

export function trendsPanel(zone, history) {
  const trend = ({ key, label, symbol, format, changes }) => {
    const marks = changeMarks(zone.changes.filter(({ figure }) => changes.includes(figure)));
    return html(
      "div",
      html("h3", html("span", `${label} `, html("small", symbol)), format(history.at(-1)?.[key])),
      chart(history, [{ key, label, style: "observed" }], { format, marks }),
    );
  };
  const recent = zone.changes.toSorted((a, b) => seconds(b.detected) - seconds(a.detected)).slice(0, MOST_CHANGES);
  const entry = (change) => html("li", html("time", moment(change.detected, zone.last_event, "minute")), " ", wording(change));
  return panel(
    "Demand and pace",
    "estimated from the events",
    html("div.trends", figuresOf(zone).map(trend)),
    html("h3", html("span.legend", html("span", html("i.change"), "Changes detected"))),
    recent.length ? html("ul", recent.map(entry)) : html("p.note", "None so far."),
  );
}

function wording({ figure, station, before, after }) {
  const format = figure.endsWith("_rate") ? hourly : duration;
  const where = station ? ` at ${station}` : "";
  return `The ${words(figure)}${where} ${after > before ? "rose" : "fell"} from ${format(before)} to ${format(after)}.`;
}

export function stationsPanel(zone) {
  const all = Object.entries(zone.stations);
  const crowded = all.length > MOST_STATIONS;
  const shown = crowded ? all.toSorted(([, a], [, b]) => b.queue_length - a.queue_length).slice(0, MOST_STATIONS) : all;
  const figures = figuresOf(zone);
  const row = ([name, station]) => {
    const steady = zone.steady_state.stations[name];
    return [
      name,
      count(station.queue_length),
      percent(steady?.utilization),
      duration(station.observed_wait_seconds),
      duration(steady?.wait_seconds),
      ...figures.map(({ of, format }) => estimate(station[of], format)),
    ];
  };
  const headings = ["Station", "Queue", "Load", "Recent wait", "Predicted", ...figures.map(({ label }) => label)];
  const hint = crowded ? `the ${MOST_STATIONS} longest queues of ${count(all.length)}` : "± is the 95% interval";
  return panel("By station", hint, table(headings, shown.map(row)));
}

function estimate({ mean, low, high, samples, source }, format) {
  const spread = mean > 0 && low != null && high != null ? `±${percent((high - low) / 2 / mean)}` : "";
  return html("span", { title: plural(samples, "sample") }, format(mean), " ", html("small", source === "planned" ? source : spread));
}
