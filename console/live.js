// The console's entry: asks the daemon every second, and fetches a revision when there is a new one.

import { explain, get, Refused } from "./api.js";
import { siteTime } from "./format.js";
import { start } from "./frame.js";
import { events, redraw, route, state } from "./state.js";

const PAUSE_MS = 1000;
const STATE_TIMEOUT_SECONDS = 4;

/** By name, what each stored thing was last fetched for. @type {Map<string, string>} */
const fetched = new Map();

/** But for Today: the next gate's day once there is news of it; until then tomorrow, or whatever else is planned.
 * @type {(live: Live) => string} */
function defaultDay(live) {
  const today = siteTime(live.now, live.timezone).day;
  if (route().screen === "today") return today;
  const ahead = live.status.days.map(({ day }) => day).filter((day) => day > today);
  const next = live.next_day ?? today;
  return ahead.includes(next) ? next : (ahead[0] ?? next);
}

/** @type {(name: string, version: string, load: () => Promise<void>) => Promise<void>} */
async function keepCurrent(name, version, load) {
  if (fetched.get(name) === version) return;
  await load();
  fetched.set(name, version);
}

/** @type {() => Promise<void>} */
async function ask() {
  /** @type {Live} */
  const live = await get("state", STATE_TIMEOUT_SECONDS);
  const day = route().day ?? defaultDay(live);
  const path = `days/${encodeURIComponent(day)}`;
  const versions = JSON.stringify([
    live.status.days.map((report) => report.revision),
    live.days.map((open) => open.last_action),
  ]);
  let { record, view } = state;
  await keepCurrent("record", day + versions, async () => {
    record = state.record = await get(path);
  });
  const revision = route().revision ?? record?.revisions[0]?.revision;
  await keepCurrent("view", `${day}/${revision}`, async () => {
    view = revision ? await get(`${path}/revisions/${encodeURIComponent(revision)}`) : null;
  });
  Object.assign(state, { live, day, view, needsCredential: false });
  state.trouble = live.status.online ? "" : "The daemon has stalled.";
  if (route().screen === "conditions") state.conditions = await get("conditions");
  if (route().screen === "today") state.delivery = view ? await get(`${path}/delivery`) : null;
  if (route().screen !== "history") return;
  await keepCurrent("days", versions, async () => {
    state.days = /** @type {DayList} */ (await get("days")).days;
  });
}

/** @type {() => Promise<never>} */
async function follow() {
  for (;;) {
    const woken = new Promise((wake) => {
      events.addEventListener("refresh", wake, { signal: AbortSignal.timeout(60_000), once: true });
      setTimeout(wake, PAUSE_MS);
    });
    await ask().catch((error) => {
      state.needsCredential = error instanceof Refused && error.status === 401;
      state.trouble = explain(error);
      fetched.clear();
    });
    redraw();
    await woken;
  }
}

start();
follow();
