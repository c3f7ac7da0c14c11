// Keeps a copy of what the daemon knows, fetching only what the current view needs.

import { Refusal, get, zonePath } from "./api.js";
import { kindOf } from "./kinds.js";

const DETAIL_AGE_MS = 2500;
const DETAILS_AT_ONCE = 8;

export const feed = {
  site: null,
  state: null,
  health: null,
  rejects: [],
  /** By zone: history, decisions and racks, which change slowly. */
  details: new Map(),
  /** The order searched for, its report in each zone that has it, and its journeys through several zones. */
  found: null,
  /** When the daemon last answered, and the error if it has not since. */
  heard: null,
  failure: null,
};

export const detailsOf = (zone) => feed.details.get(zone) ?? { history: [], decisions: [], racks: {}, fetched: 0 };

export async function refresh(place) {
  try {
    if (feed.failure || !feed.site) feed.site = await get("site");
    [feed.state, feed.health] = await Promise.all([get("state"), get("health")]);
    Object.assign(feed, { heard: Date.now(), failure: null });
  } catch (error) {
    feed.failure = error;
  }
  if (feed.failure) return;
  // These may fail while the database is away. The last copy then stays, and the health report gives the cause.
  await Promise.allSettled([...dueZones(place).map((zone) => fetchDetails(zone, place)), find(place), fetchRejects()]);
}

function dueZones(place) {
  return Object.keys(feed.state.zones)
    .filter((zone) => !place.zone || zone === place.zone)
    .filter((zone) => Date.now() - detailsOf(zone).fetched > DETAIL_AGE_MS || detailsOf(zone).view !== place.zone)
    .sort((a, b) => detailsOf(a).fetched - detailsOf(b).fetched)
    .slice(0, DETAILS_AT_ONCE);
}

async function fetchDetails(zone, place) {
  const details = { ...detailsOf(zone), fetched: Date.now(), view: place.zone };
  feed.details.set(zone, details);
  const paths = {
    history: zonePath(zone, "history"),
    decisions: `decisions?${new URLSearchParams({ zone, limit: 6 })}`,
    ...(place.zone && kindOf(feed.state.zones[zone]).picture === "map" && { racks: zonePath(zone, "racks") }),
  };
  await Promise.allSettled(Object.entries(paths).map(async ([key, path]) => (details[key] = await get(path))));
}

async function find({ order, zone: shown }) {
  if (!order) return;
  const found = { order, reports: [], journeys: [], error: null };
  for (const zone of Object.keys(feed.state.zones).toSorted((a, b) => (b === shown) - (a === shown))) {
    try {
      found.reports.push([zone, await get(zonePath(zone, `orders/${encodeURIComponent(order)}`))]);
    } catch (error) {
      if (!(error instanceof Refusal && error.status === 404)) found.error = error.message;
    }
  }
  for (const [flow, { zones }] of Object.entries(feed.state.outlook?.flows ?? {})) {
    if (Object.keys(zones).length === 1 || !found.reports.some(([zone]) => Object.hasOwn(zones, zone))) continue;
    // Without the journey, the zones' own reports are shown.
    const journey = await get(`orders/${encodeURIComponent(order)}?${new URLSearchParams({ flow })}`).catch(() => null);
    if (journey) found.journeys.push({ ...journey, route: zones });
  }
  feed.found = found;
}

let rejectsCounted = 0;

async function fetchRejects() {
  const { rejected } = feed.state.events;
  if (rejected === rejectsCounted) return;
  feed.rejects = await get("rejects?limit=50");
  rejectsCounted = rejected;
}
