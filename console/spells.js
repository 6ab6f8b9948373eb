// A day's values as spells of time, in words and as a strip small enough for a table's row.

import { greatest, LEAST_SHOWN, sum } from "./format.js";
import { html, svg } from "./vendor/lit-html.js";

const MOST_SPELLS_NAMED = 3;
const TICK_HOURS = ["06:00", "12:00", "18:00"];

/** The runs of steps in which the value is above zero. `size` adds up their values.
 * @type {(values: number[]) => {from: number, until: number, size: number}[]} */
function spellsOf(values) {
  /** @type {ReturnType<typeof spellsOf>} */
  const spells = [];
  for (const [step, value] of values.entries()) {
    if (!(value >= LEAST_SHOWN)) continue;
    if (spells.at(-1)?.until !== step) spells.push({ from: step, until: step, size: 0 });
    const spell = spells[spells.length - 1];
    spell.until += 1;
    spell.size += value;
  }
  return spells;
}

/** The site's offset from UTC, unless the clocks change on this day. @type {(view: View) => string} */
export function soleOffset({ times }) {
  const offset = times[0].slice(5);
  return times.every((time) => time.endsWith(offset)) ? offset : "";
}

/** Such as "10:00–14:30, 18:00–19:00 and 4 smaller"; empty if there is no spell. The times have an offset only where
 * the day has two.
 * @type {(view: View, values: number[]) => string} */
export function inSpells(view, values) {
  /** @type {(step: number) => string} */
  const at = (step) => {
    const time = step === view.times.length - 1 ? `24:00${view.times[step].slice(5)}` : view.times[step];
    return soleOffset(view) ? time.slice(0, 5) : time;
  };
  const spells = spellsOf(values);
  const largest = spells.toSorted((a, b) => b.size - a.size).slice(0, MOST_SPELLS_NAMED);
  const named = spells.filter((spell) => largest.includes(spell)).map(({ from, until }) => `${at(from)}–${at(until)}`);
  return named.join(", ") + (spells.length > named.length ? ` and ${spells.length - named.length} smaller` : "");
}

/** @type {(view: View) => number[]} */
const ticks = ({ times }) => TICK_HOURS.map((hour) => times.findIndex((time) => time.startsWith(hour)));

/** To stand above strips. @type {(view: View) => Markup} */
export const hourScale = (view) =>
  html`<span class="hours-heading">Over the day</span><svg class="hours" aria-hidden="true">${ticks(view).map(
    (step, place) =>
      svg`<text x="${(100 * step) / (view.times.length - 1)}%" y="12" text-anchor="middle">${TICK_HOURS[place]}</text>`,
  )}</svg>`;

/** The day from left to right, scaled to its own peak. With `isSigned`, zero is in the middle.
 * @type {(view: View, values: number[], tone: Tone, isSigned: boolean) => Markup} */
export function strip(view, values, tone, isSigned) {
  const peak = Math.max(greatest(values.map(Math.abs)), LEAST_SHOWN);
  /** @type {(sign: number) => string} */
  const outline = (sign) =>
    `M0 0${values.map((value) => `V${(sign * value > 0 ? -value / peak : 0).toFixed(2)}h1`).join("")}V0Z`;
  const rules = ticks(view).map((step) => `M${step} -1V1`);
  return html`<svg class="strip" viewBox="0 -1 ${values.length} ${isSigned ? 2 : 1.02}" preserveAspectRatio="none" aria-hidden="true">
    <path class="rule" d="${rules.join("")}M0 0H${values.length}"></path>
    <path class=${tone} d=${outline(1)}></path><path class="muted" d=${outline(-1)}></path></svg>`;
}

/** By step, of several assets together. @type {(rows: number[][]) => number[]} */
export const addedUp = (rows) => rows[0].map((_, step) => sum(rows.map((values) => values[step])));
