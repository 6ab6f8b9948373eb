// Signing in and out.

import { explain, get, setCredential } from "./api.js";
import { mark } from "./parts.js";
import { events, redraw, refresh, state } from "./state.js";
import { html } from "./vendor/lit-html.js";

let fault = "";

/** @type {() => void} */
export function forgetSignInFault() {
  fault = "";
}

/** What was seen or written under the credential goes with it. @type {() => void} */
export function signOut() {
  setCredential("");
  state.notes.clear();
  Object.assign(state, { live: state.live && { ...state.live, operator: null }, draft: null, notice: null });
  refresh();
  redraw();
}

/** @type {(event: SubmitEvent & {target: HTMLFormElement}) => Promise<void>} */
async function submit(event) {
  event.preventDefault();
  setCredential(String(new FormData(event.target).get("credential")));
  event.target.reset();
  try {
    state.live = await get("state");
    fault = "";
    events.dispatchEvent(new Event("signin"));
  } catch (error) {
    fault = explain(error);
  }
  refresh();
  redraw();
}

/** @type {() => Markup} */
export const signInForm = () => html`<form class="buttons" @submit=${submit}>
    <label>Operator's credential <input name="credential" type="password" autocomplete="current-password" required></label>
    <button>Sign in</button>
  </form>
  <p role="alert">${fault ? mark("alarm", fault) : ""}</p>`;
