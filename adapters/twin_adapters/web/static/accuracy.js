// How far to trust the twin: its own error so far, and the method behind its predictions.

import { figure, html, panel } from "./dom.js";
import { count, duration, percent, plural } from "./format.js";

const METHODS = { exact: "an exact formula", approximation: "an approximation", simulation: "a simulation" };

export function accuracyPanel({ accuracy, steady_state: { method }, repairs, sequence_gaps: gaps }) {
  const repaired = Object.entries(repairs).map(([cause, times]) => `${cause.replaceAll("_", " ")} ${count(times)}`);
  const remarks = [
    repaired.length > 0 && `Repaired or assumed so far: ${repaired.join(", ")}.`,
    gaps > 0 && `${plural(gaps, "event")} never arrived.`,
    accuracy.thinned > 0 && `${plural(accuracy.thinned, "order")} got no forecast while the twin was catching up.`,
    method && `Long-run predictions come from ${METHODS[method]}.`,
  ];
  return panel(
    "The twin's accuracy",
    `${count(accuracy.checked)} forecasts checked`,
    accuracy.checked ? html("div.figures", scores(accuracy)) : html("p.note", "No forecast order has finished yet."),
    remarks.filter(Boolean).map((remark) => html("p.note", remark)),
  );
}

const scores = (accuracy) => [
  figure(duration(accuracy.recent_mae_seconds), "typical error in an order's time"),
  figure(duration(accuracy.recent_baseline_mae_seconds), "error of guessing from the last orders"),
  figure(percent(accuracy.recent_coverage), "finished in the forecast range; the aim is 80%"),
];
