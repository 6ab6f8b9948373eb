// Numbers and times as people read them. Every number gets its unit, and every time its offset.

/** A stored schedule may have null for a figure. */
const UNKNOWN = "unknown";

/** In MW or MWh. Anything less is zero to three decimals. */
export const LEAST_SHOWN = 5e-4;

/** @type {(value: number, digits: number) => string} */
export function number(value, digits) {
  if (!Number.isFinite(value)) return UNKNOWN;
  const shown = Math.abs(value) < 0.5 * 10 ** -digits ? 0 : value;
  return shown.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }).replace("-", "−");
}

/** @type {(value: number, unit: string, digits: number) => string} */
export const amount = (value, unit, digits) =>
  Number.isFinite(value) ? `${number(value, digits)}\u00a0${unit}` : UNKNOWN;

/** @type {(value: number, unit: string, digits: number) => string} */
export const signed = (value, unit, digits) =>
  (value > 0 && Number.isFinite(value) ? "+" : "") + amount(value, unit, digits);

/** @type {(value: number) => string} */
export const mwh = (value) => amount(value, "MWh", Math.abs(value) < 10 ? 3 : 1);

/** As it was given, to at most six decimals. @type {(value: number, unit: string) => string} */
export const inFull = (value, unit) => `${number(value, 6).replace(/\.?0+$/, "")}\u00a0${unit}`;

/** @type {(share: number) => string} */
export const percent = (share) => amount(100 * (share ?? NaN), "%", share > 0 && share < 0.01 ? 2 : 1);

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${number(count, 0)} ${noun}${count === 1 ? "" : "s"}`;

/** @type {(day: string) => string} */
export function dayName(day) {
  const date = new Date(`${day}T00:00Z`);
  return !date.toJSON()?.startsWith(day)
    ? day
    : `${date.toLocaleDateString("en", { weekday: "short", timeZone: "UTC" })} ${day}`;
}

/** @type {(instant: string, timeZone: string) => {day: string, minute: string, second: string, offset: string}} */
export function siteTime(instant, timeZone) {
  const format = new Intl.DateTimeFormat("en", {
    timeZone,
    year: "numeric",
    month: "2-digit",
    day: "2-digit",
    hour: "2-digit",
    minute: "2-digit",
    second: "2-digit",
    hourCycle: "h23",
    timeZoneName: "longOffset",
  });
  const part = Object.fromEntries(format.formatToParts(new Date(instant)).map(({ type, value }) => [type, value]));
  return {
    day: `${part.year}-${part.month}-${part.day}`,
    minute: `${part.hour}:${part.minute}`,
    second: `${part.hour}:${part.minute}:${part.second}`,
    offset: part.timeZoneName.slice("GMT".length) || "+00:00",
  };
}

/** At the site, by the daemon's clock. @type {(live: Live) => string} */
export const todayOf = ({ now, timezone }) => siteTime(now, timezone).day;

/** @type {(instant: string, timeZone: string) => string} */
export function clock(instant, timeZone) {
  const { minute, offset } = siteTime(instant, timeZone);
  return minute + offset;
}

/** @type {(instant: string, timeZone: string) => string} */
export function stamp(instant, timeZone) {
  const { day, second, offset } = siteTime(instant, timeZone);
  return `${day} ${second}${offset}`;
}

/** @type {(from: string, until: string) => string} */
export function duration(from, until) {
  const seconds = Math.max(0, Math.floor((Date.parse(until) - Date.parse(from)) / 1000));
  const hours = Math.floor(seconds / 3600);
  const minutes = Math.floor(seconds / 60) % 60;
  if (hours >= 48) return `${Math.floor(hours / 24)}\u00a0d ${hours % 24}\u00a0h`;
  if (hours > 0) return `${hours}\u00a0h ${minutes}\u00a0min`;
  return minutes > 0 ? `${minutes}\u00a0min ${seconds % 60}\u00a0s` : `${seconds}\u00a0s`;
}

/** @type {(values: number[]) => number} */
export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** @type {(values: number[]) => number} */
export const greatest = (values) => values.reduce((most, value) => Math.max(most, value ?? NaN), -Infinity);

/** @type {(value: number, least: number, most: number) => number} */
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
