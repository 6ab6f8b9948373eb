// All that the page knows. A change to it is followed by `redraw`, which draws the whole page from it.

export const state = {
  /** A saved report has no daemon behind it. */
  isReport: false,
  /** @type {Live | null} */
  live: null,
  /** Why there is no fresh word from the daemon. */
  trouble: "",
  needsCredential: false,
  day: "",
  /** Whether each new revision of the day takes the place of the one on screen. */
  followsLatest: true,
  /** Whether what the address names has yet to arrive. */
  isLoading: false,
  /** Why the daemon cannot give it. */
  problem: "",
  /** @type {View | null} */
  view: null,
  /** @type {DayRecord | null} */
  record: null,
  /** @type {Delivery | null} */
  delivery: null,
  /** @type {ListedRevision[]} */
  days: [],
  /** @type {Dialog | "sign-in" | null} */
  dialog: null,
  /** @type {ConditionList | null} */
  conditions: null,
  /** @type {Draft | null} */
  draft: null,
  /** By their subject, the notes that have been written and not used yet. @type {Map<string, string>} */
  notes: new Map(),
  /** What the last action or download came to. @type {{level: Level, text: string} | null} */
  notice: null,
};

export const events = new EventTarget();

/** @type {() => void} */
export const redraw = () => void events.dispatchEvent(new Event("redraw"));

/** Asks the daemon now, without waiting for the next turn. @type {() => void} */
export const refresh = () => void events.dispatchEvent(new Event("refresh"));

/** Where the reader is: `screen`, and perhaps `day`, `revision` and `case`. @type {() => Record<string, string>} */
export const route = () => ({
  screen: state.view?.comparison ? "comparison" : "overview",
  ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))),
});

/** The address with these parts changed; an empty one is dropped. @type {(change: Record<string, string>) => string} */
export const link = (change) =>
  `#${new URLSearchParams(Object.entries({ ...route(), ...change }).filter(([, value]) => value))}`;

/** To a day's latest revision, with nothing that was chosen on another day. @type {(day: string, screen?: string) => string} */
export const linkToDay = (day, screen = route().screen) =>
  `#${new URLSearchParams(day ? { screen, day } : { screen })}`;

/** The daemon's word on the day shown, unless that is over. @type {() => (DayReport & DayState) | null} */
export function openDay() {
  const report = state.live?.status.days.find(({ day }) => day === state.day);
  const more = state.live?.days.find(({ day }) => day === state.day);
  return report && more ? { ...report, ...more } : null;
}

/** Why nothing can be changed from this page; empty if it can. @type {() => string} */
export function whyNoAction() {
  if (!state.live || state.trouble) return "The page is not live.";
  return state.live.operator?.read_only ? "Your credential is for looking only." : "";
}

/** The same, of any action on the day shown. @type {() => string} */
export function whyDayIsClosed() {
  const day = openDay();
  if (!state.live || whyNoAction()) return whyNoAction();
  if (!day || Date.parse(state.live.now) >= Date.parse(day.gate_at)) return "The gate has closed.";
  return day.is_closed ? "Another daemon has published the final." : "";
}

/** The same, of an action on the revision shown. @type {() => string} */
export const whyNoReview = () =>
  whyDayIsClosed() || (openDay()?.revision === state.view?.schedule.revision ? "" : "This is not the latest revision.");
