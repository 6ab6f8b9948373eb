// Buttons that say why they cannot be used, and a focus that is never lost.

import { html } from "./vendor/lit-html.js";

/** What gets the focus when its holder leaves the page, the first that is there. */
const FALLBACKS = ["dialog[open] h2", ".notice", "main"];

let wanted = "";

/** With a reason against it, it does nothing, but keeps its place among the tab stops.
 * @type {(label: string, act: () => void, whyNot?: string, look?: string) => Markup} */
export function button(label, act, whyNot = "", look = "") {
  /** The second half of a double click must not take what the first half brought up. @type {(event: MouseEvent) => void} */
  const click = (event) => {
    if (!whyNot && event.detail <= 1) act();
  };
  return html`<button type="button" class=${look} aria-disabled=${Boolean(whyNot)} title=${whyNot} @click=${click}>${label}</button>`;
}

/** To stand beside such buttons, since a title shows only under a mouse. @type {(whyNot: string) => Markup} */
export const reason = (whyNot) => (whyNot ? html`<small class="reason">${whyNot}</small>` : "");

/** After the next drawing that has it. @type {(selector: string) => void} */
export function focusNext(selector) {
  wanted = selector;
}

/** @type {(draw: () => void) => void} */
export function keepingFocus(draw) {
  const wasHeld = document.activeElement !== document.body;
  draw();
  /** @type {(selector: string) => HTMLElement | null} */
  const find = (selector) => document.querySelector(selector);
  const target = wanted && find(wanted);
  if (target) {
    wanted = "";
    target.focus();
  } else if (wasHeld && document.activeElement === document.body) {
    FALLBACKS.map(find).find(Boolean)?.focus({ preventScroll: true });
  }
}

/** A list shows what the reader chose last, whatever its options say, until it is set. @type {() => void} */
export function syncSelects() {
  for (const select of document.querySelectorAll("select")) {
    const { value } = select.dataset;
    if (value !== undefined && select.value !== value) select.value = value;
  }
}
