// The orders at risk, and the forecast for one order.

import { figure, html, panel, table } from "./dom.js";
import { count, duration, listed, moment, percent, plural, seconds } from "./format.js";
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
    html("b.tinted", { class: lateTone(forecast?.late_probability) }, percent(forecast?.late_probability)),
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
  const close = html("a.close", { href: link({ zone: place.zone }) }, "Close");
  return panel("Order", null, close, found?.order === place.order ? results(found, state) : html("p.note", "Searching…"));
}

function results({ order, reports, error }, state) {
  if (!reports.length) {
    return html("p", error ? `The search failed: ${error}` : ["No zone has an order ", html("b.id", order), "."]);
  }
  return reports.map(([zone, report]) => orderCard(zone, report, state.zones[zone]?.last_event));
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
    chance != null && figure(percent(chance), "chance of being late", lateTone(chance)),
    figure(moment(created, now), "created"),
  ];
}

function closedFigures({ created, closed, due, status, first_forecast: first }, now) {
  const late = status === "completed" && due && seconds(closed) > seconds(due);
  return [
    figure(moment(closed, now), late ? `${status}, late` : status, late && "bad"),
    due && figure(moment(due, now), "due"),
    closed && figure(duration(seconds(closed) - seconds(created)), "in the zone"),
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
