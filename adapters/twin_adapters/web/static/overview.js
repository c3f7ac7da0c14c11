// The whole site at a glance: whether the next cut-offs will be made, which zone is in trouble, and what to do.

import { WAITS, chart, legend } from "./chart.js";
import { cutoffCards, cutoffsAhead, cutoffsHeadline, lastOutcome } from "./cutoffs.js";
import { DECISION_MARK, decisionMarks, nextStep } from "./decisions.js";
import { html } from "./dom.js";
import { detailsOf } from "./feed.js";
import { chosenFlow, flowAhead, flowRecord } from "./flow.js";
import { count, listed, plural } from "./format.js";
import { keyFigures } from "./key-figures.js";
import { describe } from "./kinds.js";
import { link } from "./place.js";
import { inTrouble, judge, severity } from "./verdict.js";

const NO_OUTLOOK = "There is no outlook yet. It comes once events have arrived and the models are loaded.";

const askedFlow = (outlook, { flow }) => (Object.hasOwn(outlook?.flows ?? {}, flow ?? "") ? flow : null);

export function shownFlow(outlook, place) {
  return outlook ? chosenFlow(outlook, cutoffsAhead(outlook), askedFlow(outlook, place)) : null;
}

/** It opens on the cut-offs, or on the zones where no order is due. A zone in `place` is one that this daemon lacks. */
export function overview({ site, state, health }, place) {
  const zones = Object.entries(state.zones).map(([name, zone]) => {
    const details = detailsOf(name);
    return { name, zone, details, findings: judge(zone, health.zones[name], site, details.decisions) };
  });
  if (!zones.length) return null;
  const { outlook } = state;
  const asked = askedFlow(outlook, place);
  const flow = shownFlow(outlook, place);
  const cutoffs = outlook ? cutoffsAhead(outlook, asked) : [];
  const missing = (what, name) => html("p.alarm.warn", `There is no ${what} `, html("b", name), " here.");
  const warnings = [place.zone && missing("zone", place.zone), outlook && place.flow && !asked && missing("flow", place.flow)];
  const present = (heading) => [
    html("div.headline", html(heading, headline(zones)), legend([...WAITS, DECISION_MARK])),
    html("div.cards", zones.map(card)),
  ];
  if (!flow) return [warnings, present("h1"), html("p.panel.note", NO_OUTLOOK)];
  const [ahead, record] = [flowAhead(flow, state), flowRecord(flow, outlook)];
  if (!cutoffs.length) {
    const outcome = lastOutcome(outlook, asked);
    return asked ? [warnings, outcome, ahead, record, present("h1")] : [warnings, outcome, present("h1"), ahead, record];
  }
  return [
    warnings,
    html("div.headline", cutoffsHeadline(cutoffs, outlook.at), html("p", headline(zones)[0])),
    lastOutcome(outlook, asked),
    cutoffCards(cutoffs, outlook),
    ahead,
    present("h2"),
    record,
  ];
}

function headline(zones) {
  const ranked = zones.toSorted((a, b) => severity(a.findings[0]) - severity(b.findings[0]));
  const troubled = ranked.filter(({ findings }) => inTrouble(findings[0]));
  const unsure = zones.filter(({ findings }) => findings[0].tone === "idle");
  const total = (key) => zones.reduce((sum, { zone }) => sum + zone[key], 0);
  const names = (some) => listed(some.map(({ name }) => name));
  let text = zones.length === 1 ? "On track" : "All zones are on track";
  if (unsure.length) text = `Warming up: ${names(unsure)}`;
  if (troubled.length) text = `${names(troubled)} ${troubled.length === 1 ? "needs" : "need"} attention`;
  const totals = `${plural(total("open_orders"), "open order")}, ${count(total("orders_at_risk"))} at risk`;
  return [html("span.tinted", { class: ranked[0].findings[0].tone }, text), html("small", totals)];
}

function card({ name, zone, details, findings }) {
  const [worst] = findings;
  return html(
    "a.card",
    { href: link({ zone: name }), class: worst.tone, "data-key": name },
    html("h2", html("span", name, html("small", describe(zone))), html("span.pill", worst.label)),
    html("p", findings.filter((finding, rank) => !rank || inTrouble(finding)).map(({ text }) => text).join(" ")),
    nextStep(findings, details.decisions, zone.last_event),
    html("div.figures", keyFigures(zone)),
    chart(details.history, WAITS, { marks: decisionMarks(details.decisions) }),
  );
}
