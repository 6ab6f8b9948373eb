// The end of every form that publishes something: the note, a refusal, and the buttons.

import { explain, isRefusal } from "./api.js";
import { button, reason } from "./controls.js";
import { mark } from "./parts.js";
import { obstacleToSending } from "./standing.js";
import { state } from "./state.js";
import { html } from "./vendor/lit-html.js";

export const REFUSAL = ".refusal";
export const OUTDATED = "Nothing was done, as things had changed since the effect was shown.";
export const NOT_SHOWN = "You can confirm once the effect is shown.";

/** @type {(error: unknown) => string} */
export const refusalInWords = (error) =>
  isRefusal(error, 401) ? "Refused: acting needs an operator's credential." : explain(error);

/** A confirmation without an answer may still have been carried out. @type {(error: unknown) => string} */
export const failureInWords = (error) =>
  isRefusal(error) ? refusalInWords(error) : `${explain(error)} History shows whether this was done.`;

/** @type {() => Markup} */
export const working = () => html`<p>Working out the effect… <progress aria-label="Working"></progress></p>`;

/** To stand above an effect that has taken the place of an outdated one. @type {(attempt: Attempt) => Markup} */
export const afresh = ({ overtaken }) => (overtaken ? html`<p><b>This is the effect as things stand now.</b></p>` : "");

/** The note that is being written about this. @type {(subject: string) => string} */
export const noteOn = (subject) => state.notes.get(subject) ?? "";

/** @type {(attempt: Attempt) => Markup} */
export const refusal = ({ overtaken, error }) =>
  html`<div class="refusal" role="alert" tabindex="-1">${overtaken ? html`<p>${mark("warn", overtaken)}</p>` : ""}
    ${error ? html`<p>${mark("alarm", error)}</p>` : ""}</div>`;

/**
 * Submitting the form only shows the effect, so Enter in a field never publishes.
 * @param {Attempt} attempt
 * @param {{subject: string, hasFields: boolean, label: string, whyNot: string, confirm: () => void, cancel: () => void}} form
 *   The note is kept by its `subject` until it is used, even if the form is closed. `whyNot` is against confirming.
 * @returns {Markup}
 */
export function confirmation(attempt, { subject, hasFields, label, whyNot, confirm, cancel }) {
  const obstacle = obstacleToSending();
  const against = attempt.isBusy ? "Waiting for the daemon." : whyNot;
  /** @type {(event: {target: HTMLTextAreaElement}) => void} */
  const keepNote = (event) => void state.notes.set(subject, event.target.value);
  return html`${obstacle ? html`<p>${mark("warn", obstacle)}</p>` : ""}
    <label>Note <textarea name="note" rows="2" maxlength="1000" .value=${noteOn(subject)} @input=${keepNote}></textarea></label>
    <p class="buttons decision">
      ${hasFields || attempt.error ? html`<button>${hasFields ? "Show the effect" : "Try again"}</button>` : ""}
      ${button(label, confirm, against, "primary")}${button("Cancel", cancel)}${reason(against)}
    </p>`;
}
