// A flow hour by hour: each zone's backlog against its shifts and the cut-offs, and the people that it needs.

import { legend } from "./chart.js";
import { cutoffName, isDoubtful, standing } from "./cutoffs.js";
import { html, panel, svg } from "./dom.js";
import { clock, count, countRange, odds, seconds } from "./format.js";

const HOUR = 3600;
const HOURS_PER_LABEL = 4;
const KEY = [
  { label: "Expected", style: "observed" },
  { label: "8 times in 10", style: "band" },
  { label: "Cut-off", style: "due" },
  { label: "Fewer people", style: "thin" },
  { label: "No shift", style: "closed" },
];

const hoursOf = (outlook, zone) =>
  outlook.hours.filter(({ zones }) => Object.hasOwn(zones, zone)).map(({ start, zones }) => ({ ...zones[zone], start: seconds(start) }));

export const hasHours = (outlook, flow) => Object.keys(flow.zones).every((zone) => hoursOf(outlook, zone).length > 0);

export function backlogPanel(outlook, flow, reports) {
  const zones = Object.keys(flow.zones);
  const now = seconds(outlook.at);
  const starts = hoursOf(outlook, zones[0]).map(({ start }) => start);
  const x = (time) => Math.max(0, ((time - now) / (starts.at(-1) + HOUR - now)) * 100).toFixed(2);
  const row = (zone) => backlogRow(zone, hoursOf(outlook, zone), reports[zone]?.open_orders ?? 0, flow.cutoffs, now, x);
  const labelled = starts.filter((start, place) => place % HOURS_PER_LABEL === HOURS_PER_LABEL - 1 && place < starts.length - 1);
  const labels = labelled.map((start) => html("span", { style: `left: ${x(start)}%` }, clock(start, "minute")));
  return panel(
    "Backlog ahead",
    "open orders now and at each full hour",
    html("div.backlogs", zones.map(row), html("div.hours", html("span", "now"), labels)),
    legend(KEY),
  );
}

/** Each zone has a plot of its own, since quantiles do not add up. */
function backlogRow(zone, hours, open, cutoffs, now, x) {
  const ahead = hours.map(({ start, open_orders: range }) => ({ time: start + HOUR, ...range })).filter(({ time }) => time > now);
  const points = [{ time: now, p10: open, p50: open, p90: open }, ...ahead];
  const top = Math.max(10, Math.ceil(Math.max(...points.map(({ p90 }) => p90)) / 10) * 10);
  const line = (some, key) => some.map((point) => `${x(point.time)} ${(100 - (point[key] / top) * 98).toFixed(2)}`).join("L");
  const crews = hours.map(({ servers }) => servers).filter(Boolean).sort((a, b) => a - b);
  const usualCrew = crews[Math.floor(crews.length / 2)];
  const shade = ({ start, servers }) =>
    (servers < usualCrew || !servers) && svg(servers ? "path.thin" : "path.closed", { d: `M${x(start)} 0H${x(start + HOUR)}V100H${x(start)}Z` });
  const mark = (cutoff) =>
    svg(
      "path.due",
      { d: `M${x(seconds(cutoff.due))} 0V100`, class: standing(cutoff).tone },
      svg("title", `${cutoffName(cutoff, now)}: ${odds(cutoff.on_time_probability)} chance that none is late`),
    );
  const peak = points.reduce((most, point) => (point.p50 > most.p50 ? point : most));
  const description = `${zone}: ${count(open)} open now, and most at ${clock(peak.time, "minute")}: ${countRange(peak)}`;
  return [
    html("b", zone),
    html("div.levels", html("span", count(top)), html("span", "0")),
    svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": description },
      hours.map(shade),
      svg("path.rule", { d: "M0 100H100" }),
      cutoffs.filter((cutoff) => cutoff.is_shared).map(mark),
      svg("path.band", { d: `M${line(points, "p90")}L${line(points.toReversed(), "p10")}Z` }),
      svg("path.observed", { d: `M${line(points, "p50")}` }),
    ),
  ];
}

export function staffingPanel(outlook, flow) {
  const zones = Object.keys(flow.zones);
  const heading = ({ start }) => html("th", clock(start, "minute").replace(/:00$/, ""));
  // The plan has no more people than it must in any hour, so it may need one where today's spare people have worked ahead.
  const matters = ({ start }) => !flow.cutoffs.length || flow.cutoffs.some((cutoff) => isDoubtful(cutoff) && seconds(cutoff.due) > start);
  const row = (zone) => html("tr", html("td", html("b", zone)), hoursOf(outlook, zone).map((hour) => staffingCell(hour, matters(hour))));
  return panel(
    "Staffing",
    "people or robots needed, over those at work",
    html("div.scroll", html("table.staffing", html("tr", html("th", "Hour"), hoursOf(outlook, zones[0]).map(heading)), zones.map(row))),
    html(
      "p.note",
      flow.cutoffs.length
        ? "Needed: the fewest that make every cut-off nine times in ten. A red hour is short of them, before a cut-off in doubt."
        : "Needed: the fewest that keep up. A red hour is short of them.",
    ),
  );
}

function staffingCell({ start, servers, servers_needed: needed, orders }, matters) {
  const title = `${clock(start, "minute")}: ${count(needed)} needed and ${count(servers)} at work, for ${countRange(orders)} orders`;
  if (!servers && !needed) return html("td.closed", { title: `${clock(start, "minute")}: no shift` }, "–");
  const style = `--used: ${Math.min(100, (100 * needed) / servers).toFixed(0)}%`;
  return html("td", { class: needed > servers && matters ? "short" : "enough", title, style }, html("b", count(needed)), html("small", count(servers)));
}
