// The picture of a rack floor from above: racks at their homes, stations, and which rack has gone where.

import { legend } from "./chart.js";
import { html, svg } from "./dom.js";
import { count, plural } from "./format.js";
import { ACTIVITIES, robotDots, robotsByStation } from "./stations.js";

const CELLS = 120;
const KEY = [
  { label: "rack, paler when emptier", style: "dot.rack" },
  { label: "rack at a station", style: "dot.rack.away" },
];

export function floorMap(zone, racks) {
  const homes = new Map(Object.entries(racks).filter(([, rack]) => rack.position));
  const stations = new Map(Object.entries(zone.stations).map(([name, { details }]) => [name, [details.x, details.y]]));
  const { project, across } = projection([...[...homes.values()].map((rack) => rack.position), ...stations.values()]);
  const robots = Object.entries(zone.robots);
  const visits = robots
    .filter(([, robot]) => robot.activity !== "moving" && homes.has(robot.rack) && stations.has(robot.station))
    .map(([, robot]) => [project(homes.get(robot.rack).position), project(stations.get(robot.station))]);
  const side = Math.max(3, Math.min(12, 420 / across));
  const drawing = svg(
    "svg",
    { role: "img", "aria-label": `${plural(homes.size, "rack")} and ${plural(stations.size, "station")}` },
    rackSquares(homes, project, side),
    visits.map(([[x1, y1], [x2, y2]]) => svg("line.trip", { x1, y1, x2, y2 })),
    visits.map(([home]) => square("rect.rack.away", home, side)),
  );
  const atStation = robotsByStation(robots);
  const pins = [...stations].map(([name, position]) =>
    pin(name, zone.stations[name], project(position), atStation.get(name) ?? []),
  );
  return [html("div.map", html("div", drawing, pins)), legend([...KEY, ...ACTIVITIES])];
}

/** Floor coordinates as percentages of the picture, with y upwards, and about how many racks stand side by side. */
function projection(positions) {
  const [x, y] = [0, 1].map((axis) => {
    const values = positions.map((position) => position[axis]).sort((a, b) => a - b);
    const [low, span] = [values[0], values.at(-1) - values[0]];
    return (value) => (span ? (value - low) / span : 0.5);
  });
  const percentage = (share) => `${((Math.round(share * CELLS) / CELLS) * 100).toFixed(1)}%`;
  return { project: ([px, py]) => [percentage(x(px)), percentage(1 - y(py))], across: 2 * Math.sqrt(positions.length) };
}

/** Racks that fall on one spot are drawn once, which bounds the drawing however large the floor. */
function rackSquares(homes, project, side) {
  const fullest = [...homes.values()].reduce((most, rack) => Math.max(most, rack.units), 1);
  const spots = new Map([...homes].map(([name, rack]) => [String(project(rack.position)), [name, rack]]));
  return [...spots.values()].map(([name, { position, units }]) => {
    const title = svg("title", `${name}: ${plural(units, "unit")}`);
    return square("rect.rack", project(position), side, (0.2 + (0.8 * units) / fullest).toFixed(1), title);
  });
}

const square = (selector, [x, y], side, opacity, title) =>
  svg(selector, { x, y, width: side, height: side, opacity, transform: `translate(${-side / 2} ${-side / 2})` }, title);

const pin = (name, station, [x, y], robots) =>
  html(
    "div.pin",
    { style: `left: ${x}; top: ${y}`, title: `${name}: ${plural(station.queue_length, "pick")} waiting` },
    html("span.name", name),
    html("b", count(station.queue_length)),
    robotDots(robots),
  );
