// What the daemon solves on request for one scenario of a revision.

import { explain, get } from "./api.js";
import { button } from "./controls.js";
import { mark, panel } from "./parts.js";
import { redraw } from "./state.js";
import { html } from "./vendor/lit-html.js";

/** More than the daemon allows itself. */
const SOLVE_TIMEOUT_SECONDS = 50;

/** The last that was asked of the daemon. @type {{path: string, found?: unknown, error?: string}} */
let asked = { path: "" };

/** Without an id, it is for all scenarios. @type {(view: View, file: string, id: string) => string} */
export const pathOf = ({ schedule }, file, id) =>
  `days/${schedule.day}/revisions/${schedule.revision}/${file}${id ? `?${new URLSearchParams({ scenario: id })}` : ""}`;

/** @type {(path: string) => Promise<void>} */
async function ask(path) {
  /** @type {typeof asked} */
  const request = { path };
  asked = request;
  try {
    request.found = await get(path, SOLVE_TIMEOUT_SECONDS);
  } catch (error) {
    request.error = explain(error);
  }
  redraw();
}

/** None until the answer has come. @type {(path: string) => unknown} */
export function solved(path) {
  if (asked.path !== path) ask(path);
  return asked.found;
}

/** In place of an answer that has not come. @type {(title: string) => Markup} */
export function unsolved(title) {
  if (!asked.error) return panel(title, html`<p role="status">Solving this scenario…</p>`);
  const again = button("Try again", () => {
    asked = { path: "" };
    redraw();
  });
  return panel(title, html`<p>${mark("warn", asked.error)}</p><p class="buttons">${again}</p>`);
}
