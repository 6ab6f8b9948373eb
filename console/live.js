// The console's entry: asks the daemon every second, and fetches a revision when there is a new one.

import { dayToShow, readAddress, writeAddress } from "./address.js";
import { explain, get, isRefusal } from "./api.js";
import { start } from "./frame.js";
import { events, redraw, refresh, route, state } from "./state.js";

const PAUSE_MS = 1000;
const STATE_TIMEOUT_SECONDS = 4;
const NO_CONTENT = { view: null, record: null, delivery: null, conditions: null, isLoading: false };

/** By name, the last answer and what it was fetched for. @type {Map<string, {version: string, answer: unknown}>} */
const fetched = new Map();

/** @type {<T>(name: string, path: string, changesWith?: unknown) => Promise<T>} */
async function current(name, path, changesWith) {
  const version = JSON.stringify([path, changesWith]);
  if (fetched.get(name)?.version !== version) fetched.set(name, { version, answer: await get(path) });
  return /** @type {never} */ (fetched.get(name)?.answer);
}

/** What the stored records change with. The rest of the state also changes with each scenario that arrives.
 * @type {(live: Live) => unknown} */
const recordedIn = ({ status, days }) => [
  status.days.map(({ day, revision }) => [day, revision]),
  days.map((day) => [day.last_action, day.is_delivered, day.is_closed, day.lapsed_actions]),
];

/** @type {(live: Live, day: string) => Promise<Partial<typeof state>>} */
async function contentOf(live, day) {
  const { screen, revision: named } = route();
  const path = `days/${encodeURIComponent(day)}`;
  /** @type {DayRecord} */
  const record = await current("record", path, recordedIn(live));
  const revision = state.followsLatest ? record.revisions[0]?.revision : named;
  /** @type {View | null} */
  const view = revision ? await current("view", `${path}/revisions/${encodeURIComponent(revision)}`) : null;
  return {
    record,
    view,
    conditions: screen === "conditions" ? await get("conditions") : null,
    delivery: screen === "today" && view ? await get(`${path}/delivery`) : null,
  };
}

/** Only History shows their figures. Elsewhere their dates will do, and those change only with the open days.
 * @type {(live: Live) => Promise<ListedRevision[]>} */
async function storedDays(live) {
  const news = route().screen === "history" ? recordedIn(live) : live.days.map(({ day }) => day);
  /** @type {DayList} */
  const { days } = await current("days", "days", news);
  return days;
}

/** A daemon that answers is live, even if it has nothing under the address.
 * @type {() => Promise<Partial<typeof state>>} */
async function ask() {
  /** @type {Live} */
  const live = await get("state", STATE_TIMEOUT_SECONDS);
  const day = dayToShow(live);
  const trouble = live.status.online ? "" : "The daemon has stalled.";
  const known = { ...NO_CONTENT, live, day, trouble, problem: "", needsCredential: false, days: state.days };
  try {
    known.days = await storedDays(live);
    return { ...known, ...(await contentOf(live, day)) };
  } catch (error) {
    if (!isRefusal(error) || isRefusal(error, 401)) throw error;
    return { ...known, problem: explain(error) };
  }
}

/** @type {(error: unknown) => Partial<typeof state>} */
function afterFailure(error) {
  fetched.clear();
  if (!isRefusal(error, 401)) return { trouble: explain(error) };
  return { ...NO_CONTENT, live: null, days: [], trouble: "", needsCredential: true };
}

/** @type {(found: Partial<typeof state>) => void} */
function take(found) {
  const revisionBefore = state.record?.revisions[0]?.revision;
  // What failed for want of the daemon is over once that is back.
  if (state.trouble && found.trouble === "" && state.notice?.level === "alarm") state.notice = null;
  Object.assign(state, found);
  if (found.live && !found.problem) writeAddress(state.day, String(state.view?.schedule.revision ?? ""));
  if (state.record?.revisions[0]?.revision !== revisionBefore) events.dispatchEvent(new Event("revision"));
  redraw();
}

/** @type {() => Promise<never>} */
async function follow() {
  for (;;) {
    // An answer that was asked for under another address or credential is dropped.
    let isOutdated = false;
    const turn = new AbortController();
    const woken = new Promise((wake) => {
      setTimeout(wake, PAUSE_MS);
      const outdate = () => {
        isOutdated = true;
        wake(null);
      };
      events.addEventListener("refresh", outdate, { signal: turn.signal });
    });
    const found = await ask().catch(afterFailure);
    if (!isOutdated) take(found);
    await woken;
    turn.abort();
  }
}

addEventListener("hashchange", () => {
  readAddress();
  refresh();
});
readAddress();
start();
follow();
