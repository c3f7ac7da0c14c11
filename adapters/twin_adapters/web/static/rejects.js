// Messages that the twin could not use.

import { html, panel } from "./dom.js";
import { count, moment } from "./format.js";

const MOST_LISTED = 5;
const MOST_CHARACTERS = 2000;

/** For one zone, or for the site if `zone` is undefined. The site's panel appears only once there is a reject. */
export function rejectsPanel({ rejects, state, health }, zone) {
  const total = (zone ? health.zones[zone]?.events : state.events)?.rejected ?? 0;
  if (!zone && !total) return null;
  const recent = rejects.filter((reject) => !zone || reject.zone === zone).slice(0, MOST_LISTED);
  return panel(
    "Rejected messages",
    `${count(total)} in all`,
    recent.length ? recent.map(entry) : html("p.note", total ? "None among the site's latest." : "None."),
  );
}

const entry = ({ received, topic, reason, payload }) =>
  html(
    "details",
    { "data-key": received + reason },
    html("summary", html("time", moment(received, Date.now() / 1000)), " ", reason),
    html("pre", `${topic}\n${payload.slice(0, MOST_CHARACTERS)}`),
  );
