// The panel in which a condition is entered, changed or withdrawn: previewed first, and then confirmed.

import { isRefusal, post } from "./api.js";
import { conditionIn, fields, KINDS, readFigures } from "./condition-fields.js";
import { clockReading, conditionInWords, dayAfter, span } from "./condition-words.js";
import {
  afresh,
  confirmation,
  failureInWords,
  NOT_SHOWN,
  noteOn,
  OUTDATED,
  REFUSAL,
  refusal,
  refusalInWords,
  working,
} from "./confirming.js";
import { button, focusNext } from "./controls.js";
import { clock, counted, dayName, siteTime } from "./format.js";
import { comparison, mark, panel, table } from "./parts.js";
import { signInForm } from "./session.js";
import { redraw, refresh, state } from "./state.js";
import { html } from "./vendor/lit-html.js";

/** @type {Record<PreviewedDay["outcome"], (day: PreviewedDay) => Markup>} */
const OUTCOMES = {
  "not-yet-planned": () => "No schedule yet. Its first will have this change.",
  unchanged: () => "No difference to this day.",
  "being-planned": () => html`Being planned… <progress aria-label="Working"></progress>`,
  replanned: () => "A new provisional revision follows.",
  corrected: () => mark("warn", "A new final follows, with all conditions held. Tell the trader."),
  "no-plan": (day) => html`${mark("alarm", "The day cannot be planned with this change:")} ${day.reason}`,
  closed: () => mark("warn", "Too late: this day's schedule can no longer change."),
};

/** @type {(draft: Pick<Draft, "kind" | "held" | "initial"> | null) => Draft | null} */
function open(draft) {
  // The fields keep what was typed, so the last form must leave the page first.
  state.draft = null;
  redraw();
  const attempt = { isBusy: false, error: "", overtaken: "" };
  state.draft = draft && { ...draft, ...attempt, readings: {}, request: null, preview: null };
  state.notice = null;
  if (draft) focusNext(".editor :is(input, textarea)");
  redraw();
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

/** @type {(draft: Draft) => string} */
const subjectOf = ({ kind, held }) => JSON.stringify(["condition", kind, held?.id]);

/** An answer for values that have been changed since is dropped.
 * @type {(draft: Draft, request: ConditionRequest) => Promise<void>} */
async function preview(draft, request) {
  Object.assign(draft, { request, preview: null, isBusy: true, error: "" });
  redraw();
  while (state.draft === draft && draft.request === request && draft.isBusy) {
    const outcome = await post("conditions/preview", request).then(
      (answer) => ({ preview: answer, isBusy: !(/** @type {ConditionPreview} */ (answer).ready) }),
      (error) => ({ preview: null, isBusy: false, error: refusalInWords(error) }),
    );
    if (draft.request === request) Object.assign(draft, outcome);
    redraw();
  }
}

/** @type {(draft: Draft) => Promise<void>} */
async function confirm(draft) {
  const { request } = draft;
  const subject = subjectOf(draft);
  Object.assign(draft, { isBusy: true, overtaken: "" });
  redraw();
  try {
    /** @type {NoticeEntry} */
    const entry = await post("conditions", { ...request, basis: draft.preview?.basis, note: noteOn(subject) });
    state.notes.delete(subject);
    const text = `Condition ${entry.id} is ${entry.condition ? "saved" : "withdrawn"}.`;
    Object.assign(state, { draft: null, followsLatest: true, notice: { level: "good", text } });
    refresh();
  } catch (error) {
    focusNext(REFUSAL);
    if (request && isRefusal(error, 409)) return preview(Object.assign(draft, { overtaken: OUTDATED }), request);
    Object.assign(draft, { preview: null, isBusy: false, error: failureInWords(error) });
  }
  redraw();
}

/** If somebody else has changed the condition that is being edited, the way on starts from their version.
 * @type {(draft: Draft, currency: string) => Markup} */
function changedMeanwhile(draft, currency) {
  const { held } = draft;
  const now = state.conditions?.conditions.find(({ id }) => id === held?.id);
  if (!held || draft.isBusy || now?.issued_at === held.issued_at) return "";
  if (!now)
    return html`<p>${mark("warn", `${held.id} has been withdrawn meanwhile.`)} Cancel, and add it anew if it should hold.</p>`;
  const adopt = () => {
    Object.assign(draft, { held: now, request: null, preview: null, error: "", overtaken: "" });
    redraw();
  };
  return html`<div class="caution"><p>${mark("warn", `${now.operator ?? "The control centre"} has changed it meanwhile.`)}
      ${conditionInWords(now.condition, currency)}, ${span(now.condition, state.live?.timezone ?? "UTC")}.</p>
    <p class="buttons">${button(`${draft.kind ? "Replace" : "Withdraw"} that version`, adopt)}</p></div>`;
}

/** @type {(day: PreviewedDay, zone: string) => string} */
function steps({ day, step_count, from, to }, zone) {
  if (!from || !to) return "None any more";
  const until = siteTime(to, zone).day === day ? clock(to, zone) : "the day's end";
  return `${counted(step_count, "step")}, from ${clock(from, zone)} to ${until}`;
}

/** @type {(draft: Draft, currency: string, zone: string) => Markup} */
function effect(draft, currency, zone) {
  const { request, preview, isBusy } = draft;
  if (!request || !preview) return isBusy ? working() : "";
  const rows = preview.days.map((day) => [
    html`<span class="unbroken">${dayName(day.day)}</span>`,
    steps(day, zone),
    OUTCOMES[day.outcome](day),
  ]);
  const plans = preview.days.map(({ day, before, after }) =>
    before && after ? comparison(before, after, [`${day} now`, "After"]) : "",
  );
  if (!rows.length) return html`<p>${mark("warn", "It is over already, so it touches no day from today on.")}</p>`;
  return html`${afresh(draft)}
    ${"withdrawn" in request ? "" : html`<p><b>${conditionInWords(request, currency)}</b>, ${span(request, zone)}.</p>`}
    <div class="tall">${table(["Day", "Steps", "What follows"], rows)}</div>
    ${preview.has_more_days ? html`<p>It touches later days too.</p>` : ""}${plans}`;
}

/** @type {(draft: Draft, form: FormData, choices: Choices, zone: string) => void} */
function previewForm(draft, form, choices, zone) {
  const { kind, held } = draft;
  const id = held?.id ?? String(form.get("id")).trim();
  draft.readings = readFigures(form, choices);
  const faulty = Object.keys(draft.readings).find((name) => draft.readings[name].fault);
  if (faulty) {
    focusNext(`.editor [name=${faulty}]`);
    redraw();
  } else if (held && !kind) {
    preview(draft, withdrawalOf(held));
  } else if (!held && state.conditions?.conditions.some((other) => other.id === id)) {
    draft.error = "A condition has this name already. Give another, or change that one in the list below.";
    redraw();
  } else {
    preview(draft, { id, replaces: held?.issued_at, ...conditionIn(form, draft.readings, zone) });
  }
}

/** @type {(draft: Draft, choices: Choices, live: Live) => Markup} */
export function editor(draft, choices, { timezone, operator }) {
  const { kind, held } = draft;
  /** @type {(event: SubmitEvent & {target: HTMLFormElement}) => void} */
  const submit = (event) => {
    event.preventDefault();
    previewForm(draft, new FormData(event.target), choices, timezone);
  };
  /** @type {(event: {target: {form: HTMLFormElement}}) => void} */
  const forgetPreview = ({ target }) => {
    const readings = readFigures(new FormData(target.form), choices);
    Object.assign(draft, { readings, request: null, preview: null, isBusy: false, error: "", overtaken: "" });
    redraw();
  };
  const name = html`<label>Name <input name="id" required maxlength="100" autocomplete="off"></label>`;
  const meaning = kind ? KINDS[kind].meaning : held && `${conditionInWords(held.condition, choices.currency)}.`;
  const title = held ? `${kind ? "Change" : "Withdraw"} ${held.id}` : kind && KINDS[kind].title;
  return panel(
    title ?? "",
    html`<p>${meaning}</p>${operator ? "" : signInForm()}
    <form class="editor stack" @submit=${submit}>
      ${kind ? html`<div class="fields" @input=${forgetPreview}>${held ? "" : name}${fields(kind, draft, choices, timezone)}</div>` : ""}
      ${refusal(draft)}${changedMeanwhile(draft, choices.currency)}
      <div class="stack" role="status">${effect(draft, choices.currency, timezone)}</div>
      ${confirmation(draft, {
        subject: subjectOf(draft),
        hasFields: true,
        label: "Confirm",
        whyNot: draft.preview?.ready ? "" : NOT_SHOWN,
        confirm: () => confirm(draft),
        cancel: () => open(null),
      })}
    </form>`,
  );
}
