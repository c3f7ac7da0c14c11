// Figures as a person reads them. What is unknown shows as a dash.

const known = (format) => (value, ...rest) => (value == null ? "–" : format(value, ...rest));
const digits = (value, most) => value.toLocaleString("en", { maximumFractionDigits: most });
const rounded = (value) => digits(value, Math.abs(value) < 10 ? 1 : 0);

export const count = known((value) => digits(value, 0));
export const amount = known(rounded);
export const percent = known((share) => `${digits(share * 100, 0)}%`);
export const hourly = known((perSecond) => `${rounded(perSecond * 3600)}/h`);
export const plural = (number, noun) => `${count(number)} ${noun}${Math.round(number) === 1 ? "" : "s"}`;
export const people = (number) => `${count(number)} ${number === 1 ? "person" : "people"}`;
export const countRange = ({ p10, p90 }) => (p10 === p90 ? count(p10) : `${count(p10)} to ${count(p90)}`);
export const words = (key) => key.replaceAll(/[-_]/g, " ");

/** A chance comes from 8 to 64 simulated runs, which cannot show that anything is certain, nor tell 71% from 73%. */
export const odds = known((chance) => {
  if (chance > 0.9) return "over\u00a090%";
  return chance < 0.1 ? "under\u00a010%" : percent(Math.round(chance * 20) / 20);
});

export const duration = known((value) => {
  if (value < 120) return `${rounded(value)}\u00a0s`;
  if (value < 7200) return `${rounded(value / 60)}\u00a0min`;
  return value < 172800 ? `${rounded(value / 3600)}\u00a0h` : `${rounded(value / 86400)}\u00a0days`;
});

export const seconds = (instant) => (typeof instant === "string" ? Date.parse(instant) / 1000 : instant);

let clocks;
let clockZone;
useTimeZone(null);

/** Times read as on the site's own clocks, or the browser's if the site names no time zone that it knows. */
export function useTimeZone(name) {
  if (name === clockZone) return;
  const format = (options) => new Intl.DateTimeFormat("en-GB", { ...options, timeZone: name ?? undefined });
  try {
    clocks = {
      day: format({ day: "numeric", month: "short" }),
      minute: format({ timeStyle: "short" }),
      second: format({ timeStyle: "medium" }),
    };
  } catch {
    useTimeZone(null);
  }
  clockZone = name;
}

export const clock = known((instant, precision = "second") => clocks[precision].format(seconds(instant) * 1000));

/** The time of day, with the date if that is not the date of `today`. */
export const moment = known((instant, today, precision) => {
  const day = clock(instant, "day");
  return (day === clock(today, "day") ? "" : `${day} `) + clock(instant, precision);
});

/** The first instant after `now` at which the site's clocks show "HH:MM". */
export function nextTime(text, now) {
  const minutes = (time) => Number(time.slice(0, 2)) * 60 + Number(time.slice(3, 5));
  const behind = (instant) => (minutes(text) - minutes(clock(instant, "minute")) + 1440) % 1440;
  const start = Math.floor(seconds(now) / 60) * 60;
  const guess = start + 60 * (behind(start) || 1440);
  // The clocks may change on the way.
  const corrected = guess + 60 * (((behind(guess) + 720) % 1440) - 720);
  return behind(corrected) ? guess : corrected;
}

export function listed(names, most = 3) {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${count(names.length - most)} more` : "");
}
