// Lines over time. The plot stretches to its box and the labels are ordinary text, so it reads at any size.

import { html, svg } from "./dom.js";
import { duration, moment, seconds } from "./format.js";

export const WAITS = [
  { key: "predicted_wait_seconds", label: "Predicted wait", style: "predicted" },
  { key: "observed_wait_seconds", label: "Observed wait", style: "observed" },
];

/** `marks` are {time, style, title}: upright lines, for changes and decisions. */
export function chart(history, series, { format = duration, marks = [] } = {}) {
  const values = series.flatMap(({ key }) => history.map((point) => point[key])).filter((value) => value != null);
  if (history.length < 2 || !values.length) return html("div.chart.blank", "Nothing to draw yet");
  const [first, last] = [history[0], history.at(-1)].map((point) => seconds(point.time));
  const top = roundedUp(ceiling(history, series) || 1, format);
  const x = (time) => (((seconds(time) - first) / (last - first || 1)) * 100).toFixed(2);
  const y = (value) => Math.max(-5, 100 - (value / top) * 100).toFixed(2);
  const plot = svg(
    "svg",
    { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": describe(history, series, format) },
    [0, 50, 100].map((level) => svg("path.rule", { d: `M0 ${level}H100` })),
    marks
      .filter(({ time }) => seconds(time) >= first)
      .map(({ time, style, title }) => svg(`path.${style}`, { d: `M${x(time)} 0V100` }, svg("title", title))),
    svg("path.shade", { d: shade(history, series.at(-1).key, x, y) }),
    series.map(({ key, style }) => svg(`path.${style}`, { d: line(history, key, x, y) })),
  );
  const labels = (side, texts) => html(`div.${side}`, texts.map((text) => html("span", text)));
  const times = [first, (first + last) / 2, last].map((time) => moment(time, last, last - first > 600 ? "minute" : "second"));
  return html("div.chart", labels("levels", [format(top), format(top / 2), "0"]), plot, labels("times", times));
}

export const legend = (entries) =>
  html("p.legend", entries.map(({ label, style }) => html("span", html(`i.${style}`), label)));

/** Near overload a prediction shoots up without bound. It may leave the plot, rather than flatten the last series. */
function ceiling(history, series) {
  const highest = series.map(({ key }) => Math.max(0, ...history.map((point) => point[key] ?? 0)));
  return 1.05 * Math.min(Math.max(...highest), 3 * highest.at(-1) || Infinity);
}

/** To a round number in the unit that it is shown in. Whatever is not a duration is a rate an hour. */
function roundedUp(value, format) {
  const unit = format !== duration ? 1 / 3600 : value < 120 ? 1 : value < 7200 ? 60 : 3600;
  const decade = unit * 10 ** Math.floor(Math.log10(value / unit));
  return decade * [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].find((step) => step * decade >= value * 0.999);
}

function line(history, key, x, y) {
  const step = (point, index) => `${history[index - 1]?.[key] == null ? "M" : "L"}${x(point.time)} ${y(point[key])}h0`;
  return history.map((point, index) => (point[key] == null ? "" : step(point, index))).join("");
}

function shade(history, key, x, y) {
  const known = history.filter((point) => point[key] != null);
  const outline = known.map((point) => `L${x(point.time)} ${y(point[key])}`).join("");
  return known.length ? `M${x(known[0].time)} 100${outline}V100Z` : "";
}

const describe = (history, series, format) =>
  series.map(({ key, label }) => `${label}: now ${format(history.at(-1)[key])}`).join("; ");
