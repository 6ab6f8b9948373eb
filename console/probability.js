// The field in which a scenario is given a higher probability.

import { number, percent } from "./format.js";
import { readNumber, refused, spelled } from "./numbers.js";
import { mark } from "./parts.js";
import { html } from "./vendor/lit-html.js";

/** The other scenarios keep the rest. */
const MOST_PERCENT = 99;

/** Among all scenarios, while an outcome's is among those that can be served. @type {(view: View, id?: string) => number} */
export function probabilityOf({ schedule, outcomes }, id) {
  const served = outcomes.find((outcome) => outcome.id === id)?.probability ?? 0;
  return (
    schedule.flags.find((flag) => flag.id === id)?.probability ?? served * (1 - (schedule.unservable_probability ?? 0))
  );
}

/** In percent. `present` is a share. @type {(typed: string, present: number) => Reading} */
export function readProbability(typed, present) {
  const reading = readNumber(typed, { unit: "%", usual: "percentage" });
  const { value } = reading;
  if (value === null || (value > 100 * present && value <= MOST_PERCENT)) return reading;
  const instead = value === 0 ? " To plan without this scenario, exclude it." : "";
  return refused(`${value} % is refused. Give more than ${percent(present)}, and at most ${MOST_PERCENT} %.${instead}`);
}

/** @type {(inPercent: number) => string} */
function inWords(inPercent) {
  const odds = inPercent <= 50 ? `one day in ${number(100 / inPercent, 0)}` : `${number(inPercent, 0)} days in 100`;
  return `${inPercent} %: ${spelled(inPercent)} per cent, or about ${odds}.`;
}

/** @type {(typed: string | null, present: number, onInput: (typed: string) => void) => Markup} */
export function probabilityField(typed, present, onInput) {
  const { value, fault } = typed === null ? refused("") : readProbability(typed, present);
  /** @type {(event: {target: HTMLInputElement}) => void} */
  const input = (event) => onInput(event.target.value);
  return html`<label>New probability in %, now ${percent(present)}
      <input name="probability" inputmode="decimal" autocomplete="off" aria-describedby="probability-read"
        aria-invalid=${Boolean(fault)} @input=${input}></label>
    <p id="probability-read" role="status">${value === null ? fault && mark("warn", fault) : html`<b>${inWords(value)}</b>`}</p>`;
}
