// The next cut-offs, each with its odds, its finish and the one thing to do.

import { actionText, isOnLateOrders, lateOrdersText } from "./decisions.js";
import { figure, html, panel, table } from "./dom.js";
import { detailsOf } from "./feed.js";
import { clock, count, countRange, duration, listed, moment, odds, people, plural, seconds } from "./format.js";
import { link } from "./place.js";

const MOST_CARDS = 3;
const JUST_LEFT_SECONDS = 1800;
const HOUR = 3600;

/** Nine times in ten is what the staffing aims for, and below one in two the alert fires. */
export function standing({ on_time_probability: chance }) {
  if (chance >= 0.9) return { tone: "good", label: "On track" };
  return chance >= 0.5 ? { tone: "warn", label: "Close" } : { tone: "bad", label: "At risk" };
}

export const isDoubtful = (cutoff) => standing(cutoff).tone !== "good";

export function cutoffName({ due, is_shared: isShared }, now) {
  return isShared === false ? `${moment(seconds(due) - HOUR, now, "minute")}–${clock(due, "minute")}` : moment(due, now, "minute");
}

/**
 * The cut-offs ahead, each with the names of its `flows`. Where orders share cut-offs, as for trucks, only those count:
 * the site's figure for a full hour also holds other flows' orders that merely fall due in that hour.
 */
export function cutoffsAhead(outlook, onlyFlow) {
  const flows = Object.entries(outlook.flows).filter(([name]) => !onlyFlow || name === onlyFlow);
  const parts = flows.flatMap(([name, flow]) => flow.cutoffs.map((cutoff) => ({ ...cutoff, flows: [name] })));
  if (onlyFlow) return parts;
  const anyShared = parts.some((part) => part.is_shared);
  return outlook.cutoffs.flatMap((whole) => {
    const all = parts.filter(({ due }) => due === whole.due);
    const counted = all.filter((part) => part.is_shared || !anyShared);
    return counted.length === all.length ? [{ ...whole, flows: all.flatMap((part) => part.flows) }] : counted;
  });
}

/** The one that the headline speaks of. */
export const leadingCutoff = (cutoffs) => cutoffs.find((cutoff) => standing(cutoff).tone === "bad") ?? cutoffs.find(isDoubtful) ?? cutoffs[0];

export function cutoffsHeadline(cutoffs, now) {
  const lead = leadingCutoff(cutoffs);
  const { tone, label } = standing(lead);
  const name = cutoffName(lead, now);
  const text = lead.is_shared ? `The ${name} cut-off is` : `The orders due ${name} are`;
  return html("h1", html("span.tinted", { class: tone }, `${text} ${label.toLowerCase()}`), html("small", `outlook of ${clock(now, "minute")}`));
}

export function cutoffCards(cutoffs, outlook) {
  const lead = leadingCutoff(cutoffs);
  const first = cutoffs.slice(0, MOST_CARDS);
  const shown = first.includes(lead) ? first : [...first.slice(0, -1), lead];
  // A flow's advice goes on its leading cut-off, and is not repeated on the others.
  const advised = (cutoff) => cutoff.flows.filter((flow) => leadingCutoff(shown.filter(({ flows }) => flows.includes(flow))) === cutoff);
  return html("div.cutoffs", shown.map((cutoff) => card(cutoff, outlook, advised(cutoff))));
}

/** Says how the cut-off that has just passed came out. */
export function lastOutcome({ at, flows }, onlyFlow) {
  const counted = Object.entries(flows).filter(([name]) => !onlyFlow || name === onlyFlow);
  const recent = counted.flatMap(([, { past }]) => past).filter(({ due }) => seconds(at) - seconds(due) < JUST_LEFT_SECONDS);
  if (!recent.length) return null;
  const due = Math.max(...recent.map((cutoff) => seconds(cutoff.due)));
  const late = recent.filter((cutoff) => seconds(cutoff.due) === due).reduce((sum, { actual }) => sum + actual, 0);
  const text = late ? `was missed by ${plural(late, "order")}.` : "was made: no order was late.";
  return html("p.alarm.outcome", { class: late ? "bad" : "good" }, html("b", `The ${moment(due, at, "minute")} cut-off ${text}`));
}

function card(cutoff, outlook, advisedFlows) {
  const { due, late_orders: late, finish, open_orders: open, expected_orders: expected, flows } = cutoff;
  const { tone, label } = standing(cutoff);
  const now = outlook.at;
  const time = (instant) => moment(instant, due, "minute");
  const hint = `in ${duration(Math.max(seconds(due) - seconds(now), 0))}, ${listed(flows, 2)}`;
  return html(
    "article.card.cutoff",
    { class: tone, "data-key": `${due} ${flows}` },
    html("h2", html("span", cutoffName(cutoff, now), html("small", hint)), html("span.pill", label)),
    html(
      "div.figures",
      figure(odds(cutoff.on_time_probability), "chance that none is late", tone),
      figure(time(finish.p50), `finish; ${time(finish.p10)} to ${time(finish.p90)}`),
      figure(count(late.p50), late.p90 > late.p10 ? `late orders; ${countRange(late)}` : "late orders"),
    ),
    html(
      "p.note",
      `${plural(open, "order")} open, ${expected < 0.5 ? "none" : `about ${count(expected)}`} to come. They wait longest in `,
      html("a", { href: link({ zone: cutoff.bottleneck }) }, cutoff.bottleneck),
      ".",
    ),
    oneThing(cutoff, outlook, advisedFlows),
  );
}

/** The open advice; or else that in force, if it is enough; or else the people who are missing. */
function oneThing(cutoff, outlook, flows) {
  const step = (selector, label, text) => html(selector, html("b", label), html("span", text));
  const now = outlook.at;
  const zones = flows.flatMap((flow) => Object.keys(outlook.flows[flow].zones));
  const decisions = zones.flatMap((zone) => detailsOf(zone).decisions).filter(isOnLateOrders);
  decisions.sort((a, b) => seconds(b.time) - seconds(a.time));
  const together = (one) => decisions.filter(({ time, status }) => time === one.time && status === one.status).map((it) => actionText(it, now)).join(" ");
  const open = decisions.find(({ status }) => status === "open");
  if (open) return step("p.step.now", "Do now", `${together(open)} ${lateOrdersText(open)}`);
  const done = decisions.find(({ status, action, expires }) => status === "followed" && seconds(action.until ?? expires) > seconds(now));
  if (done && standing(cutoff).tone !== "bad") return step("p.step.done", `Done ${moment(done.time, now, "minute")}`, together(done));
  if (!isDoubtful(cutoff)) return html("p.step", "Nothing to do.");
  return step("p.step", "To do", shortage(cutoff, outlook) ?? "The twin has no move to advise so far. Try one under What if, or tell shipping.");
}

function shortage({ due, bottleneck }, { at, hours }) {
  const short = hours.find(({ start, zones }) => seconds(start) < seconds(due) && zones[bottleneck]?.servers_needed > zones[bottleneck]?.servers);
  if (!short) return null;
  const { servers, servers_needed: needed } = short.zones[bottleneck];
  const when = seconds(short.start) > seconds(at) ? `from ${moment(short.start, at, "minute")}` : "now";
  return `Add ${people(needed - servers)} to ${bottleneck} ${when}: it has ${count(servers)} and needs ${count(needed)}.`;
}

export function cutoffsPanel({ cutoffs, overdue_orders: overdue }, now) {
  const row = (cutoff) => [
    cutoffName(cutoff, now),
    html("b.tinted", { class: standing(cutoff).tone }, odds(cutoff.on_time_probability)),
    countRange(cutoff.late_orders),
    moment(cutoff.finish.p50, cutoff.due, "minute"),
    cutoff.bottleneck,
  ];
  return panel(
    "All cut-offs",
    "the next 24 hours",
    overdue > 0 && html("p.bad.tinted", `${plural(overdue, "open order")} ${overdue === 1 ? "is" : "are"} past the due time.`),
    cutoffs.length
      ? table(["Due", "None late", "Late", "Finish", "Bottleneck"], cutoffs.map(row))
      : html("p.note", "No order is due in the next 24 hours. Cut-offs come from the orders' due times, or from cutoffs in the site file."),
  );
}

export function pastPanel({ past }, now) {
  const isHeld = ({ late_orders: { p10, p90 }, actual }) => p10 <= actual && actual <= p90;
  const row = (cutoff) => [
    moment(cutoff.due, now, "minute"),
    moment(cutoff.forecast_at, cutoff.due, "minute"),
    countRange(cutoff.late_orders),
    html("b.tinted", { class: isHeld(cutoff) ? "good" : "warn" }, count(cutoff.actual), isHeld(cutoff) ? "" : ", outside"),
  ];
  const summary = `${count(past.filter(isHeld).length)} of ${plural(past.length, "cut-off")} came out within the forecast range. The aim is 8 in 10 or more.`;
  return panel(
    "Past outlooks",
    "late orders, as forecast and as they came out",
    past.length
      ? [html("p", summary), table(["Due", "Forecast at", "Forecast", "Late"], past.toReversed().map(row))]
      : html("p.note", "No cut-off that orders share has passed yet."),
  );
}
