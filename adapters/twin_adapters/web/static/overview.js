// The whole site at a glance: which zone is in trouble, and what to do about it.

import { WAITS, chart, legend } from "./chart.js";
import { DECISION_MARK, decisionMarks, nextStep } from "./decisions.js";
import { html } from "./dom.js";
import { detailsOf } from "./feed.js";
import { count, listed, plural } from "./format.js";
import { keyFigures } from "./key-figures.js";
import { describe } from "./kinds.js";
import { link } from "./place.js";
import { inTrouble, judge, severity } from "./verdict.js";

/** `missing` is a zone that the address asks for and this daemon does not have. */
export function overview({ site, state, health }, missing) {
  const zones = Object.entries(state.zones).map(([name, zone]) => {
    const details = detailsOf(name);
    return { name, zone, details, findings: judge(zone, health.zones[name], site, details.decisions) };
  });
  if (!zones.length) return null;
  return [
    missing && html("p.alarm.warn", "There is no zone ", html("b", missing), " here."),
    html("div.headline", headline(zones), legend([...WAITS, DECISION_MARK])),
    html("div.cards", zones.map(card)),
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
  return html("h1", html("span.tinted", { class: ranked[0].findings[0].tone }, text), html("small", totals));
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
