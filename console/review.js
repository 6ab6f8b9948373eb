// The dialog in which an action is previewed and confirmed, and signing in.

import { explain, get, post, Refused, setCredential } from "./api.js";
import { amount, counted, percent } from "./format.js";
import { comparison, facts, inWords, mark, storageOf } from "./parts.js";
import { redraw, refresh, state } from "./state.js";
import { html } from "./vendor/lit-html.js";

const MEANINGS = {
  acknowledge: "You have seen this case and accept the schedule in it. This lapses if the scenario's values change.",
  exclude: "The day is planned again without it. Do this for data that is wrong, not for a day that is merely bad.",
  reweight: "The day is planned again with this scenario more likely, and the others less so.",
  undo: "The day is planned as if that action had not been taken.",
  release: "This very revision goes out as final now, and new forecasts no longer change it. This cannot be undone.",
  replan: "The final's own scenarios are planned again, under all the conditions that are now held for its day.",
};

let signInError = "";

/** @type {(dialog: Dialog | null) => void} */
function show(dialog) {
  state.dialog = dialog;
  signInError = "";
  redraw();
}

/** @type {() => void} */
export const signIn = () =>
  show({ act: null, title: "Sign in", day: "", revision: 0, preview: null, isBusy: false, error: "" });

/** @type {() => void} */
export function signOut() {
  setCredential("");
  refresh();
}

/** Opens the dialog, bound to the revision on screen. @type {(act: Act, title?: string) => void} */
export function consider(act, title) {
  if (!state.view) return;
  const { day, revision } = state.view.schedule;
  const titles = {
    acknowledge: `Acknowledge ${act.scenario}`,
    exclude: `Exclude ${act.scenario} as bad data`,
    reweight: `Raise the probability of ${act.scenario}`,
    undo: "Undo",
    release: `Release revision ${revision} as final`,
    replan: "Plan the final again",
  };
  const dialog = { act, title: title ?? titles[act.action], day, revision, preview: null, isBusy: false, error: "" };
  show(dialog);
  preview(dialog);
}

/** @type {(dialog: Dialog, work: () => Promise<void>) => Promise<void>} */
async function attempt(dialog, work) {
  Object.assign(dialog, { isBusy: true, error: "" });
  redraw();
  await work().catch((error) => {
    const needsCredential = error instanceof Refused && error.status === 401;
    dialog.error = needsCredential ? "Refused: acting needs an operator's credential." : explain(error);
    dialog.preview = null;
  });
  dialog.isBusy = false;
  redraw();
}

/** @type {(dialog: Dialog) => Promise<void>} */
async function preview(dialog) {
  const { act } = dialog;
  if (!act || (act.action === "reweight" && !act.probability)) return;
  await attempt(dialog, async () => {
    // An answer for a probability that has been changed since must not be shown for the new one.
    while (state.dialog === dialog && dialog.act === act && !dialog.preview) {
      /** @type {Preview} */
      const { before, after } = await post(`days/${dialog.day}/preview`, { ...act, revision: dialog.revision });
      if (before && after && dialog.act === act) dialog.preview = { before, after };
    }
  });
}

/** @type {(dialog: Dialog, note: string) => Promise<void>} */
const confirm = (dialog, note) =>
  attempt(dialog, async () => {
    /** @type {Entry} */
    const entry = await post(`days/${dialog.day}/actions`, { ...dialog.act, revision: dialog.revision, note });
    state.dialog = null;
    state.notice = `✓ ${inWords(entry)}.`;
    refresh();
  });

/** @type {(event: SubmitEvent & {target: HTMLFormElement}) => Promise<void>} */
async function submitCredential(event) {
  event.preventDefault();
  setCredential(String(new FormData(event.target).get("credential")));
  event.target.reset();
  try {
    state.live = await get("state");
    signInError = "";
    if (state.dialog?.act) preview(Object.assign(state.dialog, { error: "" }));
    else state.dialog = null;
  } catch (error) {
    signInError = explain(error);
  }
  redraw();
  refresh();
}

/** @type {() => Markup} */
export const signInForm = () => html`<form class="buttons" @submit=${submitCredential}>
    <label>Operator's credential <input name="credential" type="password" autocomplete="current-password" required></label>
    <button>Sign in</button>
  </form>
  <p role="alert">${signInError ? mark("alarm", signInError) : ""}</p>`;

/** @type {(dialog: Dialog, act: Act) => Markup} */
function effect({ preview, isBusy }, act) {
  if (!preview) return isBusy ? html`<p>Working out the effect… <progress></progress></p>` : "";
  const { before, after } = preview;
  if (act.action === "acknowledge") return html`<p>The schedule, its cost and its risks stay as they are.</p>`;
  if (act.action !== "release") return comparison(before, after, ["Now", "After"]);
  const open = state.view?.schedule.flags.filter((flag) => !flag.acknowledged).length;
  return html`${facts([
    ["Expected cost", (before.exact ? "" : "≥ ") + amount(before.expected_cost, before.currency, 2)],
    before.storage.length ? ["Storage", storageOf(before)] : null,
    before.unservable_probability
      ? ["Chance of a day that cannot be served", mark("alarm", percent(before.unservable_probability))]
      : ["Chance of shedding", percent(before.shedding_probability)],
  ])}${open ? html`<p>${mark("warn", `${counted(open, "worst case")} not acknowledged`)}</p>` : ""}`;
}

/** Among all scenarios, while an outcome's is among those that can be served.
 * @type {(view: View, id?: string) => number} */
function probabilityOf({ schedule, outcomes }, id) {
  const served = outcomes.find((outcome) => outcome.id === id)?.probability ?? 0;
  return (
    schedule.flags.find((flag) => flag.id === id)?.probability ?? served * (1 - (schedule.unservable_probability ?? 0))
  );
}

/** @type {(dialog: Dialog, act: Act) => Markup} */
function actionForm(dialog, act) {
  /** @type {(event: SubmitEvent & {target: HTMLFormElement}) => void} */
  const submit = (event) => {
    event.preventDefault();
    if (dialog.preview) confirm(dialog, String(new FormData(event.target).get("note")));
    else preview(dialog);
  };
  /** @type {(event: {target: HTMLInputElement}) => void} */
  const setProbability = (event) => {
    Object.assign(dialog, { act: { ...act, probability: event.target.valueAsNumber / 100 }, preview: null });
    redraw();
  };
  const now = state.view ? probabilityOf(state.view, act.scenario) : 0;
  const probability = html`<label>New probability in %, now ${percent(now)}
    <input name="probability" type="number" min="0" max="99" step="any" required @input=${setProbability}></label>`;
  const isFinal = state.view?.schedule.status === "final";
  return html`<p>${MEANINGS[act.action]}${isFinal ? " The result goes out as a new final." : ""}</p>
    ${state.live?.operator ? "" : signInForm()}
    <form @submit=${submit}>
      ${act.action === "reweight" ? probability : ""}
      <div class="effect" role="status">${effect(dialog, act)}</div>
      <label>Note <textarea name="note" rows="2" maxlength="1000"></textarea></label>
      <p role="alert">${dialog.error ? mark("alarm", dialog.error) : ""}</p>
      <p class="buttons">
        <button class="primary" ?disabled=${dialog.isBusy}>${dialog.preview ? "Confirm" : "Show the effect"}</button>
        <button type="button" @click=${() => show(null)}>Cancel</button>
      </p>
    </form>`;
}

/** @type {() => Markup} */
export function dialog() {
  const open = state.dialog;
  const cancel = html`<button @click=${() => show(null)}>Cancel</button>`;
  const content = open?.act ? actionForm(open, open.act) : html`${signInForm()}${cancel}`;
  return html`<dialog aria-labelledby="dialog-title" @cancel=${() => show(null)}>
    ${open ? html`<h2 id="dialog-title" class="title id">${open.title}</h2>${content}` : ""}
  </dialog>`;
}

/** Being modal is not an attribute, so it is set after each drawing. @type {() => void} */
export function syncDialog() {
  const element = document.querySelector("dialog");
  if (state.dialog && !element?.open) element?.showModal();
  if (!state.dialog) element?.close();
}
