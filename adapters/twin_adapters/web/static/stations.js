// The picture of a zone's stations: a bar for each queue, and beneath them the robots.

import { html } from "./dom.js";
import { count, duration, plural } from "./format.js";
import { legend } from "./chart.js";

const MOST_LABELLED = 24;
const MOST_ON_TRACK = 3;
const MOST_DOTS = 12;
const LEAST_SCALE = 8;

export const ACTIVITIES = ["picking", "moving", "waiting", "stopped"].map((label) => ({ label, style: `dot.${label}` }));

/** On a route, robots travel along a track. Otherwise they are dots at their stations. */
export function stationsPicture(zone, onRoute) {
  const stations = Object.entries(zone.stations);
  const robots = Object.entries(zone.robots);
  const onTrack = onRoute && robots.length <= MOST_ON_TRACK;
  const dense = stations.length > MOST_LABELLED;
  const scale = Math.max(LEAST_SCALE, ...stations.map(([, station]) => station.queue_length));
  const dots = robotsByStation(robots);
  const columns = stations.map(([name, station]) => column(name, station, scale, dense, !onTrack && (dots.get(name) ?? [])));
  const names = stations.map(([name]) => name);
  const track = onTrack && html("div.track", robots.map(([name, robot]) => traveller(name, robot, names)));
  return [
    html("div.scroll", html("div.floor", { class: dense && "dense" }, html("div.queues", columns), track)),
    onTrack ? robots.map(([name, robot]) => html("p.note", whereabouts(name, robot))) : legend(ACTIVITIES),
  ];
}

export function robotsByStation(robots) {
  const groups = new Map(robots.map(([, robot]) => [robot.station, []]));
  for (const entry of robots) groups.get(entry[1].station).push(entry);
  return groups;
}

export function robotDots(robots) {
  const dot = ([name, robot]) => html(`i.dot.${robot.activity}`, { title: whereabouts(name, robot) });
  return html("span.dots", robots.slice(0, MOST_DOTS).map(dot), robots.length > MOST_DOTS && `+${robots.length - MOST_DOTS}`);
}

function column(name, station, scale, dense, robots) {
  const height = `height: ${(station.queue_length / scale) * 100}%`;
  const bar = html("i", { style: height }, !dense && html("b", count(station.queue_length)));
  const title = `${name}: ${plural(station.queue_length, "pick")} waiting`;
  if (dense) return html("div.queue", { title }, html("div.bar", bar));
  return html(
    "div.queue",
    { title },
    html("div.bar", bar),
    html("span.name", name),
    html("small", duration(station.wait_now_seconds)),
    robots && robotDots(robots),
  );
}

function traveller(name, robot, stations) {
  const index = stations.indexOf(robot.station);
  const place = index < 0 ? 0 : index + (robot.activity === "moving" ? 1 : 0.5);
  const style = `left: ${(place / stations.length) * 100}%`;
  return html(`i.dot.${robot.activity}`, { style, "data-key": name, title: whereabouts(name, robot) });
}

function whereabouts(name, { activity, station, order, gate, stop_reason: reason }) {
  const place = station ? ` ${activity === "moving" ? "on from" : "at"} ${station}` : "";
  const work = activity === "picking" && order ? ` order ${order}` : "";
  const rest = gate && activity !== "moving" ? `, with ${plural(gate, "more pick")} on this visit` : "";
  return `${name} is ${activity}${work}${place}${reason ? ` (${reason})` : rest}`;
}
