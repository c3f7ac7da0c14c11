// Says whether the page can be believed: its own connection to the daemon, and the daemon's to the world.

import { Refusal } from "./api.js";
import { html } from "./dom.js";
import { clock, duration, plural, seconds } from "./format.js";

const LAG_SECONDS = 10;

export const needsToken = ({ failure }) => failure?.status === 401;
export const isCutOff = (feed) => feed.failure !== null && !needsToken(feed);

export const trail = (site, { zone, flow }) => [
  html("a", { href: "#" }, html("img", { src: "static/icon.svg", alt: "" }), site?.name ?? "twin"),
  html("span", zone ?? flow ?? (site && "Whole site")),
];

export function pulse(feed) {
  if (needsToken(feed)) return null;
  const [tone, label] = liveness(feed);
  const times = Object.values(feed.state?.zones ?? {}).map((zone) => seconds(zone.last_event));
  const latest = Math.max(0, ...times);
  return [html(`span.pill.${tone}`, label), latest > 0 && html("span", html("span.wide-only", "last event "), html("time", clock(latest)))];
}

function liveness({ failure, health, site }) {
  if (failure) return ["bad", "Disconnected"];
  if (!health) return ["idle", "Connecting"];
  if (health.standby) return ["idle", "Standby"];
  if (!health.ready) return ["bad", "Not receiving"];
  if (health.ingest_lag_seconds > LAG_SECONDS) return ["warn", "Behind"];
  const silent = Object.values(health.zones).every((zone) => zone.idle_seconds > site.silent_seconds);
  return silent ? ["warn", "Stale"] : ["good", "Live"];
}

export function alarms(feed) {
  const alarm = (tone, title, text) => html(`p.alarm.${tone}`, html("b", title), " ", text);
  const { failure, heard, health } = feed;
  if (isCutOff(feed)) {
    const cause = failure instanceof Refusal ? `The twin answers with an error: ${failure.message}.` : "No connection to the twin.";
    return alarm("bad", cause, `${heard ? `These figures are from ${clock(heard / 1000)}. ` : ""}Trying again.`);
  }
  if (failure || !health) return null;
  if (health.standby) return alarm("idle", "This daemon is a standby.", "It shows its zones once it takes them over.");
  const { ready, problems, ingest_lag_seconds: lag, sessions_lost: lost } = health;
  const blocked = Object.entries(health.zones).filter(([, zone]) => zone.publish_problem);
  return [
    !ready && alarm("bad", "The twin is not taking in events, so these figures are not live.", problems.join(" ")),
    ready && lag > LAG_SECONDS && alarm("warn", `The twin is ${duration(lag)} behind the floor.`, "It is working through a backlog."),
    blocked.length > 0 &&
      alarm("warn", `Decisions for ${blocked.map(([name]) => name).join(", ")} may not be reaching the floor.`, blocked[0][1].publish_problem.message),
    Boolean(health.webhook?.problem) && alarm("warn", "Decisions are waiting to be sent.", health.webhook.problem),
    Boolean(health.site_file_problem) && alarm("warn", "The edited site file was refused, so the earlier one is in use.", health.site_file_problem),
    lost > 0 && alarm("idle", "Events may be missing.", `The broker has forgotten the twin's session ${plural(lost, "time")}.`),
  ];
}
