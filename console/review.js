// An action from its preview to its confirmation. `dialog.js` draws it.
//
// The confirmation carries the preview's basis, so the daemon refuses it if the result would be another. A preview that is
// on screen is never replaced unasked, as the operator could then confirm what they have not read.

import { get, isRefusal, post } from "./api.js";
import { failureInWords, noteOn, OUTDATED, REFUSAL, refusalInWords } from "./confirming.js";
import { focusNext } from "./controls.js";
import { inWords } from "./parts.js";
import { forgetSignInFault } from "./session.js";
import { events, redraw, refresh, state } from "./state.js";

/** @type {(dialog: Dialog | "sign-in" | null) => void} */
export function show(dialog) {
  state.dialog = dialog;
  forgetSignInFault();
  redraw();
}

/** @type {(dialog: Dialog) => string} */
export const subjectOf = ({ day, act }) => JSON.stringify([day, act.action, act.scenario, act.undoes]);

/** Opens the dialog for the revision on screen. `undone` is what an undo takes back. @type {(act: Act, undone?: Entry) => void} */
export function consider(act, undone) {
  if (!state.view) return;
  const { day, revision } = state.view.schedule;
  const attempt = { isBusy: false, error: "", overtaken: "" };
  /** @type {Dialog} */
  const dialog = {
    ...attempt,
    act,
    undone,
    day,
    revision,
    typed: null,
    preview: null,
    acceptsLoss: false,
    seen: { revision },
  };
  show(dialog);
  preview(dialog);
}

/** @type {(live: Live | null, day: string) => number | null | undefined} */
const latestOf = (live, day) => live?.status.days.find((report) => report.day === day)?.revision;

/** Says whether there is a newer revision, which the page then shows too. @type {(dialog: Dialog) => Promise<boolean>} */
async function moveToLatest(dialog) {
  const latest = latestOf(await get("state"), dialog.day);
  if (!latest || latest === dialog.revision) return false;
  dialog.revision = latest;
  dialog.overtaken ||= "A new revision has come since you opened this.";
  state.followsLatest = true;
  refresh();
  return true;
}

/** None if it has to be asked again. @type {(dialog: Dialog, act: Act) => Promise<Preview | null>} */
async function askEffect(dialog, act) {
  try {
    /** @type {Preview} */
    const answer = await post(`days/${dialog.day}/preview`, { ...act, revision: dialog.revision });
    return answer.ready ? answer : null;
  } catch (error) {
    if (isRefusal(error, 409) && (await moveToLatest(dialog))) return null;
    throw error;
  }
}

/** @type {(dialog: Dialog) => Promise<void>} */
export async function preview(dialog) {
  // A copy, by which an answer is dropped once the action has been changed or asked about again.
  const act = { ...dialog.act };
  const isComplete = act.action !== "reweight" || act.probability !== undefined;
  Object.assign(dialog, { act, preview: null, acceptsLoss: false, error: "", isBusy: isComplete });
  redraw();
  while (state.dialog === dialog && dialog.act === act && dialog.isBusy) {
    const outcome = await askEffect(dialog, act).then(
      (answer) => ({ preview: answer, isBusy: !answer }),
      (error) => ({ error: refusalInWords(error), isBusy: false }),
    );
    if (dialog.act === act) Object.assign(dialog, outcome);
  }
  if (dialog.revision === dialog.seen.revision) dialog.seen.scenarioDigest ??= dialog.preview?.scenario_digest;
  redraw();
}

/** @type {(dialog: Dialog) => Promise<void>} */
export async function confirm(dialog) {
  const { act, day, revision } = dialog;
  const subject = subjectOf(dialog);
  Object.assign(dialog, { isBusy: true, error: "", overtaken: "" });
  redraw();
  try {
    /** @type {Entry} */
    const entry = await post(`days/${day}/actions`, {
      ...act,
      revision,
      basis: dialog.preview?.basis,
      note: noteOn(subject),
    });
    state.notes.delete(subject);
    if (state.dialog === dialog) state.dialog = null;
    Object.assign(state, { followsLatest: true, notice: { level: "good", text: `${inWords(entry)}.` } });
    refresh();
  } catch (error) {
    focusNext(REFUSAL);
    if (isRefusal(error, 409)) return preview(Object.assign(dialog, { overtaken: OUTDATED }));
    Object.assign(dialog, { preview: null, isBusy: false, error: failureInWords(error) });
  }
  redraw();
}

// A refusal may have asked for a credential, or to wait for the next revision.
events.addEventListener("signin", () => {
  if (state.dialog === "sign-in") state.dialog = null;
  else if (state.dialog) preview(state.dialog);
});
events.addEventListener("revision", () => {
  if (state.dialog !== "sign-in" && state.dialog?.error && state.live?.operator) preview(state.dialog);
});
