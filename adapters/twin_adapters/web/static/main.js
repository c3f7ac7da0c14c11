// Polls the daemon, and draws the view that the address asks for.

import { hasToken, keepToken } from "./api.js";
import { show } from "./dom.js";
import { feed, refresh } from "./feed.js";
import { offerFloorWhatIf } from "./floor-what-if.js";
import { useTimeZone } from "./format.js";
import { searchPanel } from "./orders.js";
import { overview, shownFlow } from "./overview.js";
import { here, link, takeToken } from "./place.js";
import { rejectsPanel } from "./rejects.js";
import { alarms, isCutOff, needsToken, pulse, trail } from "./status.js";
import { offerWhatIf } from "./what-if.js";
import { zoneView } from "./zone.js";

const POLL_MS = 1000;
const part = (id) => document.getElementById(id);

function draw() {
  const place = here();
  const { site, state } = feed;
  useTimeZone(site?.timezone ?? null);
  document.title = [place.zone, site?.name, "twin"].filter(Boolean).join(" · ");
  document.body.classList.toggle("cut-off", isCutOff(feed));
  show(part("trail"), trail(site, place));
  show(part("pulse"), pulse(feed));
  show(part("alarms"), alarms(feed));
  part("sign-in").hidden = !needsToken(feed);
  part("refused").hidden = !hasToken();
  part("main").hidden = part("search").hidden = needsToken(feed) || !state;
  if (!state) return;
  const zone = Object.hasOwn(state.zones, place.zone ?? "") ? state.zones[place.zone] : null;
  show(part("order"), place.order && searchPanel(place, feed.found, state));
  show(part("view"), zone ? zoneView(place.zone, zone, feed) : overview(feed, place));
  show(part("rejects"), rejectsPanel(feed, zone && place.zone));
  offerWhatIf(part("what-if"), zone && place.zone, zone);
  const flow = zone ? null : shownFlow(state.outlook, place);
  offerFloorWhatIf(part("floor-what-if"), flow, flow && Object.keys(state.outlook.flows[flow].zones));
}

async function update() {
  await refresh(here());
  draw();
}

async function poll() {
  try {
    if (!document.hidden && !needsToken(feed)) await update();
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

function onSubmit(id, act) {
  part(id).addEventListener("submit", (event) => {
    event.preventDefault();
    act(event.target.elements[0].value.trim());
    event.target.reset();
  });
}

function adoptToken() {
  const token = takeToken();
  if (token !== null) keepToken(token);
}

onSubmit("search", (order) => (location.hash = link({ ...here(), order })));
onSubmit("sign-in", (token) => {
  keepToken(token);
  update();
});
addEventListener("hashchange", () => {
  adoptToken();
  draw();
  scrollTo(0, 0);
  update();
});

adoptToken();
poll();
