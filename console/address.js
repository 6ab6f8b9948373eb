// The live console's address. It always names the day and the revision on screen, so that a copy of it shows the same.
//
// Whether the page moves on to each new revision is kept beside the address, in the browser's history: a reload keeps
// it, and a copy does not.

import { todayOf } from "./format.js";
import { link, route, state } from "./state.js";

/** A day with an alarm, first one whose gate is still open; otherwise the day of the next gate.
 * @type {(live: Live) => string} */
function mostUrgentDay(live) {
  const next = live.next_day ?? todayOf(live);
  const alarmed = live.status.alarms.flatMap(({ day }) => day ?? []).sort();
  return alarmed.find((day) => day >= next) ?? alarmed.at(-1) ?? next;
}

/** @type {(live: Live) => string} */
export function dayToShow(live) {
  const { day, screen } = route();
  if (screen !== "today") return day ?? mostUrgentDay(live);
  // A page that is left open on today goes on past midnight.
  return day && day !== todayOf(state.live ?? live) ? day : todayOf(live);
}

/** To be called when the address has changed. @type {() => void} */
export function readAddress() {
  const { day, revision } = route();
  const isAsShown = day === state.day && revision === String(state.view?.schedule.revision);
  state.followsLatest = history.state?.followsLatest ?? (!revision || (isAsShown && state.followsLatest));
  if (day === state.day && (isAsShown || (state.followsLatest && revision))) return;
  Object.assign(state, { day: day ?? "", view: null, record: null, delivery: null, problem: "", isLoading: true });
}

/** @type {(day: string, revision: string) => void} */
export function writeAddress(day, revision) {
  const { followsLatest } = state;
  const address = link({ day, revision });
  if (address !== location.hash || history.state?.followsLatest !== followsLatest)
    history.replaceState({ followsLatest }, "", address);
}
