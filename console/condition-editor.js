// The panel in which a condition is entered, changed or withdrawn: previewed first, and then confirmed.

import { explain, post, Refused } from "./api.js";
import { conditionIn, fields, KINDS } from "./condition-fields.js";
import { clockReading, conditionInWords, dayAfter } from "./condition-words.js";
import { clock, counted, dayName, siteTime } from "./format.js";
import { comparison, mark, panel, table } from "./parts.js";
import { signInForm } from "./review.js";
import { redraw, refresh, state } from "./state.js";
import { html } from "./vendor/lit-html.js";

/** @type {Record<PreviewedDay["outcome"], (day: PreviewedDay) => Markup>} */
const OUTCOMES = {
  "not-yet-planned": () => "No schedule yet. Its first will have this change.",
  unchanged: () => "No difference to this day.",
  "being-planned": () => html`Being planned… <progress></progress>`,
  replanned: () => "A new provisional revision goes out.",
  corrected: () => mark("warn", "A new final goes out, with all conditions held. Tell the trader."),
  "no-plan": (day) => html`${mark("alarm", "The day cannot be planned with this change:")} ${day.reason}`,
  closed: () => mark("warn", "Too late: this day's schedule can no longer change."),
};

/** @type {(draft: Pick<Draft, "kind" | "held" | "initial"> | null) => Draft | null} */
function open(draft) {
  // The fields keep what was typed, so the last form must leave the page first.
  state.draft = null;
  redraw();
  state.draft = draft && { ...draft, request: null, preview: null, isBusy: false, error: "" };
  state.notice = "";
  redraw();
  document.querySelector(".editor")?.scrollIntoView({ block: "nearest" });
  return state.draft;
}

/** For the day on screen. @type {(kind: ConditionKind) => void} */
export function addCondition(kind) {
  const { day } = state;
  const span = { from: `${day}T00:00`, to: `${dayAfter(day)}T00:00`, first_day: day, last_day: day };
  open({ kind, held: null, initial: { ...span, power_mw: 0 } });
}

/** @type {(kind: ConditionKind, held: ListedCondition, zone: string) => void} */
export function changeCondition(kind, held, zone) {
  const { storage, supply, power_mw, max_import_mw, max_export_mw, from, to } = held.condition;
  const span = { from: clockReading(from, zone), to: clockReading(to, zone) };
  open({ kind, held, initial: { ...span, storage, supply, power_mw, max_import_mw, max_export_mw } });
}

/** @type {(held: ListedCondition) => void} */
export function withdrawCondition(held) {
  const draft = open({ kind: null, held, initial: {} });
  if (draft && state.live?.operator) preview(draft, withdrawalOf(held));
}

/** @type {(held: ListedCondition) => ConditionRequest} */
const withdrawalOf = (held) => ({ id: held.id, replaces: held.issued_at, withdrawn: true });

/** @type {(error: unknown) => string} */
const refusal = (error) =>
  error instanceof Refused && error.status === 401 ? "Refused: acting needs an operator's credential." : explain(error);

/** An answer for values that have been changed since is dropped.
 * @type {(draft: Draft, request: ConditionRequest) => Promise<void>} */
async function preview(draft, request) {
  Object.assign(draft, { request, preview: null, isBusy: true, error: "" });
  redraw();
  while (state.draft === draft && draft.request === request && draft.isBusy) {
    const outcome = await post("conditions/preview", request).then(
      (answer) => ({ preview: answer, isBusy: !(/** @type {ConditionPreview} */ (answer).ready) }),
      (error) => ({ preview: null, isBusy: false, error: refusal(error) }),
    );
    if (draft.request === request) Object.assign(draft, outcome);
    redraw();
  }
}

/** @type {(draft: Draft, request: ConditionRequest, note: string) => Promise<void>} */
async function confirm(draft, request, note) {
  draft.isBusy = true;
  redraw();
  try {
    /** @type {NoticeEntry} */
    const entry = await post("conditions", { ...request, note });
    state.draft = null;
    state.notice = `✓ Condition ${entry.id} is ${entry.condition ? "saved" : "withdrawn"}.`;
    refresh();
  } catch (error) {
    Object.assign(draft, { preview: null, isBusy: false, error: refusal(error) });
  }
  redraw();
}

/** @type {(day: PreviewedDay, zone: string) => string} */
function steps({ day, step_count, from, to }, zone) {
  if (!from || !to) return "None any more";
  const until = siteTime(to, zone).day === day ? clock(to, zone) : "the day's end";
  return `${counted(step_count, "step")}, from ${clock(from, zone)} to ${until}`;
}

/** @type {(draft: Draft, zone: string) => Markup} */
function effect({ preview, isBusy }, zone) {
  if (!preview) return isBusy ? html`<p>Working out the effect… <progress></progress></p>` : "";
  const rows = preview.days.map((day) => [
    html`<span class="unbroken">${dayName(day.day)}</span>`,
    steps(day, zone),
    OUTCOMES[day.outcome](day),
  ]);
  const plans = preview.days.map(({ day, before, after }) =>
    before && after ? comparison(before, after, [`${day} now`, "After"]) : "",
  );
  if (!rows.length) return html`<p>${mark("warn", "It is over already, so it touches no day from today on.")}</p>`;
  return html`<div class="tall">${table(["Day", "Steps", "What follows"], rows)}</div>
    ${preview.has_more_days ? html`<p>It touches later days too.</p>` : ""}${plans}`;
}

/** @type {(draft: Draft, choices: Choices | null, live: Live) => Markup} */
export function editor(draft, choices, { timezone, operator }) {
  const { kind, held } = draft;
  const isPreviewed = draft.preview?.ready;
  /** @type {(event: SubmitEvent & {target: HTMLFormElement}) => void} */
  const submit = (event) => {
    event.preventDefault();
    const form = new FormData(event.target);
    if (isPreviewed && draft.request) confirm(draft, draft.request, String(form.get("note")));
    else if (held && !kind) preview(draft, withdrawalOf(held));
    else
      preview(draft, {
        id: held?.id ?? String(form.get("id")),
        replaces: held?.issued_at,
        ...conditionIn(form, timezone),
      });
  };
  /** @type {() => void} */
  const forgetPreview = () => {
    Object.assign(draft, { request: null, preview: null, isBusy: false, error: "" });
    redraw();
  };
  const name = html`<label>Name <input name="id" required maxlength="100" autocomplete="off"></label>`;
  const meaning = kind ? KINDS[kind].meaning : held && `${conditionInWords(held.condition, choices?.currency ?? "")}.`;
  const title = held ? `${kind ? "Change" : "Withdraw"} ${held.id}` : kind && KINDS[kind].title;
  return panel(
    title ?? "",
    html`<p>${meaning}</p>${operator ? "" : signInForm()}
    <form class="editor stack" @submit=${submit}>
      ${kind && choices ? html`<div class="fields" @input=${forgetPreview}>${held ? "" : name}${fields(kind, draft.initial, choices, timezone)}</div>` : ""}
      <div class="stack" role="status">${effect(draft, timezone)}</div>
      <label>Note <textarea name="note" rows="2" maxlength="1000"></textarea></label>
      <p role="alert">${draft.error ? mark("alarm", draft.error) : ""}</p>
      <p class="buttons">
        <button class="primary" ?disabled=${draft.isBusy}>${isPreviewed ? "Confirm" : "Show the effect"}</button>
        <button type="button" @click=${() => open(null)}>Cancel</button>
      </p>
    </form>`,
  );
}
