// The orders at risk, and the forecast and the journey of one order.

import { figure, html, panel, table } from "./dom.js";
import { upstreamFirst } from "./flow.js";
import { count, duration, listed, moment, odds, plural, seconds } from "./format.js";
import { picksWaiting } from "./key-figures.js";
import { link } from "./place.js";

const MOST_LISTED = 8;
const LISTED_WHEN_SAFE = 3;

const lateTone = (chance) => (chance >= 0.5 ? "bad" : null);

export function riskPanel(name, zone) {
  const orders = zone.riskiest_orders.slice(0, zone.orders_at_risk ? MOST_LISTED : LISTED_WHEN_SAFE);
  const row = ({ order, due, expected, forecast }) => [
    html("a", { href: link({ zone: name, order }) }, order),
    moment(due, zone.last_event),
    moment(expected, zone.last_event),
    html("b.tinted", { class: lateTone(forecast?.late_probability) }, odds(forecast?.late_probability)),
  ];
  const nearest = orders.some(({ due }) => due) ? " These come closest:" : " These will take longest:";
  const safe = `None is expected to miss a due time.${orders.length ? nearest : ""}`;
  return panel(
    "Orders at risk",
    `${count(zone.orders_at_risk)} of ${count(zone.open_orders)} open`,
    !zone.orders_at_risk && html("p.note", safe),
    orders.length > 0 && table(["Order", "Due", "Expected", "Chance late"], orders.map(row)),
    zone.backlog.length > 0 && [html("h3", "Picks waiting"), html("div.figures", backlogFigures(zone))],
  );
}

function backlogFigures(zone) {
  const ahead = ({ minutes, p10, p50, p90 }) =>
    figure(count(p50), [`in ${minutes} min`, html("br"), `${count(p10)} to ${count(p90)}`]);
  return [figure(count(picksWaiting(zone)), "now"), zone.backlog.map(ahead)];
}

export function searchPanel(place, found, state) {
  const close = html("a.close", { href: link({ ...place, order: null }) }, "Close");
  return panel("Order", null, close, found?.order === place.order ? results(found, state) : html("p.note", "Searching…"));
}

function results({ order, reports, journeys, error }, state) {
  if (!reports.length) {
    return html("p", error ? `The search failed: ${error}` : ["No zone has an order ", html("b.id", order), "."]);
  }
  const alone = reports.filter(([zone]) => !journeys.some(({ zones }) => Object.hasOwn(zones, zone)));
  const latest = ({ route }) => Math.max(...Object.keys(route).map((zone) => seconds(state.zones[zone]?.last_event) ?? 0));
  return [
    journeys.map((journey) => journeyCard(journey, latest(journey))),
    alone.map(([zone, report]) => orderCard(zone, report, state.zones[zone]?.last_event)),
  ];
}

function journeyCard(journey, now) {
  const { order, flow, status } = journey;
  const isOpen = status === "open";
  return html(
    "article.order.journey",
    html("p", html("b.id", order), isOpen ? " is on its way through " : `, ${status}, in `, html("a", { href: link({ flow, order }) }, `the ${flow} flow`)),
    html("div.figures", isOpen ? openFigures(journey, now) : closedFigures(journey, now, "from start to end")),
    html("div.stays", stays(journey, now)),
    journey.forecast ? timeline(journey, now) : isOpen && html("p.note", "There is no forecast for it yet."),
  );
}

/** A bar for each zone that it has reached, then the zones that it may still reach. */
function stays({ order, status, created, closed, expected, zones, route }, now) {
  const end = Math.max(seconds(closed ?? expected ?? now), status === "open" ? now : 0);
  const share = (elapsed) => `${Math.min(100, (Math.max(0, elapsed) / (end - seconds(created) || 1)) * 100)}%`;
  const ahead = new Set();
  return upstreamFirst(route).map(([zone, following]) => {
    const stay = Object.hasOwn(zones, zone) && zones[zone];
    const isPassed = following.some((next) => Object.hasOwn(zones, next));
    if (status === "open" && (stay ? !isPassed : ahead.has(zone))) following.forEach((next) => ahead.add(next));
    const name = html("a", { href: link({ zone, order }) }, zone);
    if (!stay) return ahead.has(zone) && [name, html("div.timeline"), html("small", "not reached yet")];
    const from = seconds(stay.created);
    const spent = (stay.status === "open" ? now : seconds(stay.closed ?? stay.created)) - from;
    const bar = html("i", { class: stay.status, style: `left: ${share(from - seconds(created))}; width: ${share(spent)}` });
    const text = stay.status === "open" ? `here for ${duration(spent)}` : stay.closed ? `${stay.status} in ${duration(spent)}` : stay.status;
    return [name, html("div.timeline", bar), html("small", `${moment(from, now)}, ${text}`)];
  });
}

function orderCard(zone, report, now) {
  const { order, status, lines, open_picks: open, stations } = report;
  const progress = status === "open" ? `${count(open)} of ${plural(lines, "pick")} to go` : status;
  const where = stations.length ? ` at ${listed(stations, 6)}` : "";
  return html(
    "article.order",
    html("p", html("b.id", order), " in ", html("a", { href: link({ zone, order }) }, zone), `: ${progress}${where}`),
    html("div.figures", status === "open" ? openFigures(report, now) : closedFigures(report, now)),
    report.forecast ? timeline(report, now) : status === "open" && html("p.note", "There is no forecast for it yet."),
  );
}

function openFigures({ created, due, expected, forecast }, now) {
  const after = (quantile) => moment(seconds(created) + quantile, now);
  const chance = forecast?.late_probability;
  return [
    forecast && figure(moment(expected, now), `expected; 8 in 10 between ${after(forecast.p10)} and ${after(forecast.p90)}`),
    due && figure(moment(due, now), "due"),
    chance != null && figure(odds(chance), "chance of being late", lateTone(chance)),
    figure(moment(created, now), "created"),
  ];
}

function closedFigures({ created, closed, due, status, first_forecast: first }, now, span = "in the zone") {
  const late = status === "completed" && due && seconds(closed) > seconds(due);
  return [
    figure(moment(closed, now), late ? `${status}, late` : status, late && "bad"),
    due && figure(moment(due, now), "due"),
    closed && figure(duration(seconds(closed) - seconds(created)), span),
    first && figure(duration(first.p50), `forecast at creation; ${duration(first.p10)} to ${duration(first.p90)}`),
  ];
}

function timeline({ created, due, forecast: { p10, p50, p90 } }, now) {
  const since = (instant) => seconds(instant) - seconds(created);
  const span = 1.08 * Math.max(p90, since(now), due ? Math.min(since(due), 3 * p90) : 0) || 1;
  const share = (elapsed) => `${(Math.max(0, elapsed) / span) * 100}%`;
  const tick = (name, elapsed) => elapsed <= span && html(`span.${name}`, { style: `left: ${share(elapsed)}` }, name);
  return html(
    "div.timeline",
    html("i.elapsed", { style: `width: ${share(since(now))}` }),
    html("i.likely", { style: `left: ${share(p10)}; width: ${share(p90 - p10)}` }),
    tick("expected", p50),
    due && tick("due", since(due)),
  );
}
