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
  /** @type {View | null} */
  view: null,
  /** @type {DayRecord | null} */
  record: null,
  /** @type {Delivery | null} */
  delivery: null,
  /** @type {Headline[]} */
  days: [],
  /** @type {Dialog | null} */
  dialog: null,
  /** @type {ConditionList | null} */
  conditions: null,
  /** @type {Draft | null} */
  draft: null,
  /** What the last action or download came to. */
  notice: "",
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

/** The daemon's word on the day shown, unless that is over. @type {() => (DayReport & DayState) | null} */
export function openDay() {
  const report = state.live?.status.days.find(({ day }) => day === state.day);
  const more = state.live?.days.find(({ day }) => day === state.day);
  return report && more ? { ...report, ...more } : null;
}

/** Whether an action on the revision shown could be taken now. @type {() => boolean} */
export function canReview() {
  const day = openDay();
  const { live, view } = state;
  if (!day || !live || !view || state.trouble || live.operator?.read_only) return false;
  return day.revision === view.schedule.revision && Date.parse(live.now) < Date.parse(day.gate_at);
}
