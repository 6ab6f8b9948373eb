// The dialog in which an action is previewed and confirmed, or an operator signs in.

import { afresh, confirmation, NOT_SHOWN, refusal, working } from "./confirming.js";
import { button } from "./controls.js";
import { amount, counted, dayName, inFull, percent } from "./format.js";
import { shareOf } from "./numbers.js";
import { comparison, facts, inWords, lapsesInWords, mark, openCaseCount, storageOf } from "./parts.js";
import { probabilityField, probabilityOf, readProbability } from "./probability.js";
import { confirm, preview, show, subjectOf } from "./review.js";
import { signInForm } from "./session.js";
import { lapsedAdjustments } from "./standing.js";
import { openDay, redraw, state, whyDayIsClosed } from "./state.js";
import { html } from "./vendor/lit-html.js";

const MEANINGS = {
  acknowledge: "You have seen this case and accept the schedule in it. This lapses if the scenario's values change.",
  exclude: "The day is planned again without it. Do this for data that is wrong, not for a day that is merely bad.",
  reweight: "The day is planned again with this scenario more likely, and the others less so.",
  undo: "The day is planned as if that action had not been taken.",
  release: "This very revision becomes the final now, and new forecasts no longer change it. This cannot be undone.",
  replan: "The final's own scenarios are planned again, under all the conditions that are now held for its day.",
};

/** @type {(dialog: Dialog) => string} */
const titleOf = ({ act, undone, revision }) =>
  ({
    acknowledge: `Acknowledge ${act.scenario}`,
    exclude: `Exclude ${act.scenario} as bad data`,
    reweight: `Raise the probability of ${act.scenario}`,
    undo: `Undo: ${undone && inWords(undone)}`,
    release: `Release revision ${revision} as final`,
    replan: "Plan the final again",
  })[act.action];

/** @type {(dialog: Dialog, before: Headline, outstanding: string[]) => Markup} */
function release(dialog, before, outstanding) {
  const shown = state.view?.schedule;
  const open = shown?.revision === dialog.revision && openCaseCount(shown);
  /** @type {(event: {target: HTMLInputElement}) => void} */
  const accept = (event) => {
    dialog.acceptsLoss = event.target.checked;
    redraw();
  };
  const loss = html`<div class="caution">${outstanding.map((sentence) => html`<p>${mark("warn", sentence)}</p>`)}
    <p>A release now leaves that out of the final for good. To have it in, cancel and wait for the next revision.</p>
    <label class="tick"><input name="accept" type="checkbox" @change=${accept}> Release without it</label></div>`;
  return html`${outstanding.length ? loss : ""}${facts([
    ["Expected cost", (before.exact ? "" : "≥ ") + amount(before.expected_cost, before.currency, 2)],
    before.storage.length ? ["Storage", storageOf(before)] : null,
    before.unservable_probability
      ? ["Chance of a day that cannot be served", mark("alarm", percent(before.unservable_probability))]
      : ["Chance of shedding", percent(before.shedding_probability)],
  ])}${open ? html`<p>${mark("warn", `${counted(open, "worst case")} not acknowledged`)}</p>` : ""}
    <p>${lapsesInWords(lapsedAdjustments())}</p>`;
}

/** The same id can stand for other values in a newer forecast. @type {(dialog: Dialog, digest?: string) => Markup} */
function changedValues({ act, revision, seen }, digest) {
  if (!digest || revision === seen.revision || digest === seen.scenarioDigest) return "";
  const change = `${act.scenario} ${seen.scenarioDigest ? "has" : "may have"} other values than those you looked at.`;
  return html`<p>${mark("warn", change)} Cancel to look at it again; your note is kept.</p>`;
}

/** @type {(dialog: Dialog) => Markup} */
function effect(dialog) {
  const { before, after, scenario_digest: digest, outstanding = [] } = dialog.preview ?? {};
  if (!before || !after) return dialog.isBusy ? working() : "";
  if (dialog.act.action === "release") return html`${afresh(dialog)}${release(dialog, before, outstanding)}`;
  const plans =
    dialog.act.action === "acknowledge"
      ? html`<p>This changes neither the schedule, nor its cost, nor its risks.</p>`
      : comparison(before, after, ["Now", "After"]);
  return html`${afresh(dialog)}${changedValues(dialog, digest)}
    ${outstanding.length ? html`<p>${mark("warn", outstanding.join(" "))} The next revision takes that in too.</p>` : ""}${plans}`;
}

/** @type {(dialog: Dialog) => Markup} */
function newerRevision(dialog) {
  const latest = openDay()?.revision ?? 0;
  if (!dialog.preview || latest <= dialog.revision) return "";
  const again = button("Show it afresh", () => preview(Object.assign(dialog, { revision: latest })));
  return html`<p class="buttons centred">${mark("warn", `Revision ${latest} has come since this effect was worked out.`)}${again}</p>`;
}

/** @type {(dialog: Dialog) => string} */
function whyNotConfirm({ act, preview: shown, acceptsLoss }) {
  if (whyDayIsClosed()) return whyDayIsClosed();
  if (!shown) return NOT_SHOWN;
  return act.action === "release" && shown.outstanding && !acceptsLoss ? "Tick “Release without it” first." : "";
}

/** @type {(dialog: Dialog) => Markup} */
function actionForm(dialog) {
  const { act, typed, day, revision } = dialog;
  const isReweight = act.action === "reweight";
  const present = state.view ? probabilityOf(state.view, act.scenario) : 0;
  /** @type {(text: string) => void} */
  const type = (text) => {
    const { value } = readProbability(text, present);
    const probability = value === null ? undefined : shareOf(value);
    Object.assign(dialog, { typed: text, act: { ...act, probability }, preview: null, isBusy: false, error: "" });
    redraw();
  };
  /** @type {(event: SubmitEvent) => void} */
  const submit = (event) => {
    event.preventDefault();
    dialog.typed ??= "";
    preview(dialog);
  };
  const isFinal = (dialog.preview?.before ?? state.view?.schedule)?.status === "final";
  return html`<p><small>For ${dayName(day)}, revision ${revision}</small></p>
    <p>${MEANINGS[act.action]}${isFinal ? " The result is a new final, so tell the trader." : ""}</p>
    ${state.live?.operator ? "" : signInForm()}
    <form @submit=${submit}>
      ${isReweight ? probabilityField(typed, present, type) : ""}${refusal(dialog)}
      <div class="stack" role="status">${newerRevision(dialog)}${effect(dialog)}</div>
      ${confirmation(dialog, {
        subject: subjectOf(dialog),
        hasFields: isReweight,
        label: act.probability ? `Confirm ${inFull(100 * act.probability, "%")}` : "Confirm",
        whyNot: whyNotConfirm(dialog),
        confirm: () => confirm(dialog),
        cancel: () => show(null),
      })}
    </form>`;
}

/** @type {() => Markup} */
export function dialog() {
  const open = state.dialog;
  /** @type {(title: string, content: Markup) => Markup} */
  const titled = (title, content) => html`<h2 id="dialog-title" class="title id" tabindex="-1">${title}</h2>${content}`;
  let content = /** @type {Markup} */ ("");
  if (open === "sign-in") content = titled("Sign in", html`${signInForm()}${button("Cancel", () => show(null))}`);
  else if (open) content = titled(titleOf(open), actionForm(open));
  return html`<dialog aria-labelledby="dialog-title" @cancel=${() => show(null)}>${content}</dialog>`;
}

/** Being modal is not an attribute, so it is set after each drawing. @type {() => void} */
export function syncDialog() {
  const element = document.querySelector("dialog");
  if (state.dialog && !element?.open) {
    element?.showModal();
    /** @type {HTMLElement | null | undefined} */ (element?.querySelector("input, textarea"))?.focus({
      preventScroll: true,
    });
  }
  if (!state.dialog) element?.close();
}
