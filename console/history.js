// Days, their revisions, and who did what.

import { download, explain } from "./api.js";
import { amount, dayName, mwh, number, stamp } from "./format.js";
import { inWords, mark, panel, storageOf, table, unlessUnservable } from "./parts.js";
import { consider } from "./review.js";
import { canReview, link, redraw, state } from "./state.js";
import { html } from "./vendor/lit-html.js";

const FILES = { "schedule.csv": "CSV", "schedule.json": "JSON", "report.html": "Report", "scenarios.csv": "Scenarios" };
const STATES = {
  pending: "Being planned",
  "in-force": "In force",
  undone: "Undone",
  lapsed: "Lapsed: the scenario changed",
  done: "Done",
};

/** @type {(headline: Headline) => Markup} */
function downloads({ day, revision }) {
  /** @type {(file: string) => Promise<void>} */
  const save = (file) =>
    download(`days/${day}/revisions/${revision}/${file}`, `${day}-r${revision}-${file}`).catch((error) => {
      state.notice = `The download failed. ${explain(error)}`;
      redraw();
    });
  const buttons = Object.entries(FILES).map(
    ([file, name]) =>
      html`<button class="plain" aria-label="${name} of revision ${revision}" @click=${() => save(file)}>${name}</button>`,
  );
  return html`<span class="unbroken">${buttons}</span>`;
}

/** @type {(headline: Headline) => Markup[]} */
const figures = (it) => [
  it.status === "late" ? mark("alarm", "late") : it.status === "final" ? html`<b>final</b>` : it.status,
  number(it.scenario_count, 0),
  (it.exact ? "" : "≥ ") + amount(it.expected_cost, it.currency, 2),
  it.exact ? amount(it.gap, it.currency, 2) : "none",
  storageOf(it),
  unlessUnservable(it, mwh(it.expected_shed_mwh)),
];
const FIGURES = ["Status", ">Scenarios", ">Expected cost", ">Proven gap", ">Storage", ">Expected shed"];

/** @type {(headlines: Headline[], zone: string) => Markup} */
function revisions(headlines, zone) {
  const rows = headlines.map((it, place) => [
    state.isReport
      ? `Revision ${it.revision}`
      : html`<a class="unbroken" href=${link({ screen: "overview", day: it.day, revision: place ? String(it.revision) : "" })}>Revision ${it.revision}</a>`,
    html`<span class="unbroken">${stamp(it.created_at, zone)}</span>`,
    ...figures(it),
    state.isReport ? "" : downloads(it),
  ]);
  const headings = ["", "Made", ...FIGURES, state.isReport ? "" : "Download"];
  return panel(
    `Revisions for ${dayName(state.day)}`,
    rows.length ? html`<div class="tall">${table(headings, rows)}</div>` : html`<p>None yet.</p>`,
  );
}

/** @type {(entries: Entry[], zone: string) => Markup} */
function actions(entries, zone) {
  const rows = entries.map((it) => [
    String(it.id),
    html`<span class="unbroken">${stamp(it.at, zone)}</span>`,
    it.operator,
    html`<span class="id">${inWords(it)}</span>`,
    html`<span class="note">${it.note}</span>`,
    `${it.revision}${it.led_to_revision ? ` → ${it.led_to_revision}` : ""}`,
    STATES[it.state ?? "in-force"],
    it.state === "in-force" && canReview()
      ? html`<button class="plain" @click=${() => consider({ action: "undo", undoes: it.id }, `Undo: ${inWords(it)}`)}>Undo…</button>`
      : "",
  ]);
  const headings = ["No.", "When", "Who", "What", "Note", "Revision", "State", ""];
  return panel("Who did what", rows.length ? table(headings, rows) : html`<p>No operator has acted on this day.</p>`);
}

/** @type {(view: View | null) => Markup} */
export function history(view) {
  if (state.isReport && view)
    return html`${revisions([view.headline], view.timezone)}${actions(view.schedule.review, view.timezone)}`;
  const zone = state.live?.timezone ?? "UTC";
  const days = state.days.map((it) => [
    html`<a class="unbroken" href=${link({ day: it.day, revision: "", case: "" })} aria-current=${it.day === state.day}>${dayName(it.day)}</a>`,
    number(it.revision, 0),
    ...figures(it),
  ]);
  return html`${revisions(state.record?.revisions ?? [], zone)}${actions(state.record?.actions ?? [], zone)}
    ${days.length ? panel("Delivery days", html`<div class="tall">${table(["Day", ">Revisions", ...FIGURES], days)}</div>`) : ""}`;
}
