// One zone: its verdict first, then the evidence.

import { accuracyPanel } from "./accuracy.js";
import { WAITS, chart, legend } from "./chart.js";
import { DECISION_MARK, decisionMarks, decisionsPanel, nextStep } from "./decisions.js";
import { html, panel } from "./dom.js";
import { changeMarks, stationsPanel, trendsPanel } from "./estimates.js";
import { detailsOf } from "./feed.js";
import { flowOf } from "./flow.js";
import { furtherFigures, keyFigures } from "./key-figures.js";
import { describe, kindOf } from "./kinds.js";
import { learnedPanel } from "./learned.js";
import { floorMap } from "./map.js";
import { riskPanel } from "./orders.js";
import { link } from "./place.js";
import { stationsPicture } from "./stations.js";
import { judge } from "./verdict.js";

const MARKS = [{ label: "Change detected", style: "change" }, DECISION_MARK];

export function zoneView(name, zone, { site, health, state }) {
  const { history, decisions, racks } = detailsOf(name);
  const findings = judge(zone, health.zones[name], site, decisions);
  const marks = [...changeMarks(zone.changes), ...decisionMarks(decisions)];
  const areas = {
    floor: floorPanel(zone, racks),
    waits: panel("Wait", "before a pick starts", chart(history, WAITS, { marks }), legend([...WAITS, ...MARKS])),
    decisions: decisionsPanel(decisions, zone.last_event),
    risk: riskPanel(name, zone),
    trends: trendsPanel(zone, history),
    accuracy: accuracyPanel(zone),
    learned: learnedPanel(zone),
    stations: stationsPanel(zone),
  };
  for (const [area, element] of Object.entries(areas)) element.classList.add(`area-${area}`);
  return html("div.zone", { "data-key": name }, verdictPanel(name, zone, findings, decisions, flowOf(state.outlook, name)), Object.values(areas));
}

function verdictPanel(name, zone, findings, decisions, flow) {
  const finding = ({ tone, label, text }) => html("p.finding", html(`span.pill.${tone}`, label), " ", text);
  return html(
    "section.panel.verdict",
    { class: findings[0].tone, "aria-label": "Verdict" },
    html(
      "div",
      html("h1", name, html("small", describe(zone)), flow && html("small", html("a", { href: link({ flow }) }, "Outlook"))),
      findings.map(finding),
      nextStep(findings, decisions, zone.last_event),
    ),
    html("div.figures", keyFigures(zone), furtherFigures(zone)),
  );
}

function floorPanel(zone, racks) {
  const { picture } = kindOf(zone);
  if (picture === "map") return panel("Floor", "picks waiting at each station", floorMap(zone, racks));
  return panel("Floor", "picks waiting, and the wait for one that arrives now", stationsPicture(zone, picture === "route"));
}
