// One flow's outlook: its zones in turn with the bottleneck, and the hours ahead.

import { cutoffName, cutoffsPanel, leadingCutoff, pastPanel, standing } from "./cutoffs.js";
import { html, panel } from "./dom.js";
import { count, duration, listed } from "./format.js";
import { backlogPanel, hasHours, staffingPanel } from "./hours.js";
import { link } from "./place.js";

const MOST_TABS = 12;

export const flowOf = (outlook, zone) => Object.keys(outlook?.flows ?? {}).find((name) => Object.hasOwn(outlook.flows[name].zones, zone));

/** The flow that the address asks for; or else that of the leading cut-off; or else the longest. */
export function chosenFlow(outlook, cutoffs, asked) {
  if (asked) return asked;
  if (cutoffs.length) return flowOf(outlook, leadingCutoff(cutoffs).bottleneck);
  const size = (name) => Object.keys(outlook.flows[name].zones).length;
  return Object.keys(outlook.flows).toSorted((a, b) => size(b) - size(a))[0];
}

export function flowAhead(name, { outlook, zones: reports }) {
  const flow = outlook.flows[name];
  return [
    flowPanel(name, outlook, reports),
    hasHours(outlook, flow) && html("div.pair", backlogPanel(outlook, flow, reports), staffingPanel(outlook, flow)),
  ];
}

export function flowRecord(name, outlook) {
  const flow = outlook.flows[name];
  return hasHours(outlook, flow) && html("div.pair.lists", cutoffsPanel(flow, outlook.at), pastPanel(flow, outlook.at));
}

function flowPanel(name, outlook, reports) {
  const { zones, cutoffs, note } = outlook.flows[name];
  const lead = leadingCutoff(cutoffs);
  const columns = stages(zones);
  const box = (zone, place) => {
    const isBottleneck = columns.length > 1 && zone === lead?.bottleneck;
    const isPlain = String(zones[zone]) === String(columns[place + 1] ?? []);
    const report = reports[zone];
    return html(
      "a.stage",
      { href: link({ zone }), class: isBottleneck && `bottleneck ${standing(lead).tone}` },
      html("b", zone),
      html("span", `${count(report?.open_orders)} open, recent wait ${duration(report?.observed_wait_seconds)}`),
      !isPlain && html("small", zones[zone].length ? `to ${listed(zones[zone])}` : "last zone"),
      isBottleneck && html("span.pill", `Bottleneck for ${cutoffName(lead, outlook.at)}`),
    );
  };
  return panel(
    "Flow",
    null,
    tabs(name, Object.keys(outlook.flows)),
    html("div.stages", columns.map((column, place) => html("div", column.map((zone) => box(zone, place))))),
    note && html("p.note", note),
  );
}

function tabs(chosen, names) {
  const shown = names.filter((name, place) => place < MOST_TABS || name === chosen);
  const tab = (flow) => html("a", { href: link({ flow }), "aria-current": flow === chosen && "true" }, flow);
  return names.length > 1 && html("nav.tabs", { "aria-label": "Flows" }, shown.map(tab));
}

/** The zones by their longest way from a first zone. They come upstream first. */
function stages(zones) {
  const depths = new Map();
  const columns = [];
  for (const [zone, following] of upstreamFirst(zones)) {
    const depth = depths.get(zone) ?? 0;
    (columns[depth] ??= []).push(zone);
    for (const next of following) depths.set(next, Math.max(depths.get(next) ?? 0, depth + 1));
  }
  return columns;
}

/** A JSON object does not keep its order where a name is a number. */
export function upstreamFirst(zones) {
  const left = Object.entries(zones);
  const sorted = [];
  while (left.length) {
    const place = left.findIndex(([zone]) => !left.some(([, following]) => following.includes(zone)));
    sorted.push(...left.splice(Math.max(place, 0), 1));
  }
  return sorted;
}
