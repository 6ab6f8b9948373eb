// A condition as people read it, and a time as they enter it: by the site's clock.

import { inFull, siteTime } from "./format.js";
import { html } from "./vendor/lit-html.js";

const DAY_MS = 86_400_000;

/** @type {(verb: string, branches?: (string | number)[][]) => string | undefined} */
const switched = (verb, branches) => branches && `${verb} ${branches.map((ends) => ends.join("–")).join(", ")}`;

/** @type {(condition: Condition, currency: string) => string} */
export function conditionInWords(condition, currency) {
  /** @type {(value: number | undefined, say: (value: number) => string) => string | undefined} */
  const ifSet = (value, say) => (value === undefined ? undefined : say(value));
  const parts = [
    ifSet(condition.power_mw, (mw) => (mw ? `at most ${inFull(mw, "MW")}` : "out of service")),
    ifSet(condition.capacity_price, (price) => `capacity at ${inFull(price, `${currency}/MWh`)}`),
    ifSet(condition.max_capacity_mwh, (mwh) => `up to ${inFull(mwh, "MWh")} on offer`),
    ifSet(condition.soc_initial, (share) => `starts the day ${inFull(100 * share, "%")} charged`),
    ifSet(condition.soc_final, (share) => `ends the day ${inFull(100 * share, "%")} charged`),
    ifSet(condition.max_import_mw, (mw) => `import at most ${inFull(mw, "MW")}`),
    ifSet(condition.max_export_mw, (mw) => `export at most ${inFull(mw, "MW")}`),
    switched("open", condition.open),
    switched("close", condition.close),
  ];
  let subject = "Switching";
  if (condition.storage) subject = `Storage ${condition.storage}`;
  if (condition.supply) subject = `Supply at bus ${condition.supply}`;
  return `${subject}: ${parts.filter(Boolean).join("; ")}`;
}

/** @type {(instant: string, timeZone: string) => string} */
function dayAndMinute(instant, timeZone) {
  const { day, minute, offset } = siteTime(instant, timeZone);
  return `${day} ${minute}${offset}`;
}

/** @type {(condition: Condition, zone: string) => Markup} */
export const span = ({ from, to }, zone) =>
  html`<span class="unbroken">${dayAndMinute(from, zone)}</span> to <span class="unbroken">${dayAndMinute(to, zone)}</span>`;

/** What a field for a date and time holds. @type {(instant: string, timeZone: string) => string} */
export function clockReading(instant, timeZone) {
  const { day, minute } = siteTime(instant, timeZone);
  return `${day}T${minute}`;
}

/** @type {(day: string) => string} */
export const dayAfter = (day) => new Date(Date.parse(day) + DAY_MS).toISOString().slice(0, "YYYY-MM-DD".length);

/** The instant at which the site's clock shows `reading`. Of one that it shows twice, the first or the last is taken.
 * One that it skips is read as if it had not yet been put forward.
 * @type {(reading: string, timeZone: string, which: "first" | "last") => string} */
export function instantOf(reading, timeZone, which) {
  const around = [-DAY_MS, DAY_MS].map((ms) => new Date(Date.parse(`${reading}Z`) + ms).toISOString());
  const candidates = around.map((instant) => `${reading}:00${siteTime(instant, timeZone).offset}`);
  const real = candidates.filter((instant) => clockReading(instant, timeZone) === reading);
  return real.at(which === "first" ? 0 : -1) ?? candidates[0];
}
