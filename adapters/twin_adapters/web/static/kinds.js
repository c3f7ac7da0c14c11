// What the page needs to know of each kind of zone. A kind that is not listed gets plain queues.

import { plural, words } from "./format.js";

const DISCIPLINES = ["gated", "exhaustive", "globally-gated"];

/** `picture` is "route", "queues" or "map". `levers` are the fields that a what-if takes beside demand and pick time. */
const KINDS = {
  sorter: {
    picture: "route",
    switches: true,
    levers: ["switch_time_factor", "discipline", "limit"],
    disciplines: [...DISCIPLINES, "limited"],
  },
  "priority-sorter": { picture: "route", switches: true, levers: ["switch_time_factor"] },
  milkrun: { picture: "route", switches: true, levers: ["switch_time_factor", "discipline"], disciplines: DISCIPLINES },
  workstation: { switches: true, levers: ["switch_time_factor", "line_capacity"] },
  pool: { levers: ["servers"] },
  "rack-floor": { picture: "map", levers: ["batch_capacity"] },
};

export const kindOf = ({ kind }) => ({ picture: "queues", switches: false, levers: [], ...KINDS[kind] });

export function describe({ kind, discipline, stations }) {
  const parts = [words(kind), discipline && words(discipline), plural(Object.keys(stations).length, "station")];
  return parts.filter(Boolean).join(", ");
}
