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
  const documents = state.live?.has_schedule_documents ? { "schedule.xml": "ENTSO-E" } : {};
  const buttons = Object.entries({ ...FILES, ...documents }).map(
    ([file, name]) =>
      html`<button class="plain" aria-label="${name} of revision ${revision}" @click=${() => save(file)}>${name}</button>`,
  );
  return html`<span class="unbroken">${buttons}</span>`;
}

/** @type {(headline: Headline) => Markup[]} */
const figures = (headline) => [
  headline.status === "late"
    ? mark("alarm", "late")
    : headline.status === "final"
      ? html`<b>final</b>`
      : headline.status,
  number(headline.scenario_count, 0),
  (headline.exact ? "" : "≥ ") + amount(headline.expected_cost, headline.currency, 2),
  headline.exact ? amount(headline.gap, headline.currency, 2) : "none",
  storageOf(headline),
  unlessUnservable(headline, mwh(headline.expected_shed_mwh)),
];
const FIGURES = ["Status", ">Scenarios", ">Expected cost", ">Proven gap", ">Storage", ">Expected shed"];

/** @type {(headlines: Headline[], zone: string) => Markup} */
function revisions(headlines, zone) {
  const rows = headlines.map((headline, place) => [
    state.isReport
      ? `Revision ${headline.revision}`
      : html`<a class="unbroken" href=${link({ screen: "overview", day: headline.day, revision: place ? String(headline.revision) : "" })}>Revision ${headline.revision}</a>`,
    html`<span class="unbroken">${stamp(headline.created_at, zone)}</span>`,
    ...figures(headline),
    state.isReport ? "" : downloads(headline),
  ]);
  const headings = ["", "Made", ...FIGURES, state.isReport ? "" : "Download"];
  return panel(
    `Revisions for ${dayName(state.day)}`,
    rows.length ? html`<div class="tall">${table(headings, rows)}</div>` : html`<p>None yet.</p>`,
  );
}

/** A report knows only the actions in force, and nothing more of them.
 * @type {(entries: (Entry & Partial<Pick<RecordedAction, "state" | "led_to_revision">>)[], zone: string) => Markup} */
function actions(entries, zone) {
  const rows = entries.map((entry) => [
    String(entry.id),
    html`<span class="unbroken">${stamp(entry.at, zone)}</span>`,
    entry.operator,
    html`<span class="id">${inWords(entry)}</span>`,
    html`<span class="note">${entry.note}</span>`,
    `${entry.revision}${entry.led_to_revision ? ` → ${entry.led_to_revision}` : ""}`,
    STATES[entry.state ?? "in-force"],
    entry.state === "in-force" && canReview()
      ? html`<button class="plain" @click=${() => consider({ action: "undo", undoes: entry.id }, `Undo: ${inWords(entry)}`)}>Undo…</button>`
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
  const days = state.days.map((latest) => [
    html`<a class="unbroken" href=${link({ day: latest.day, revision: "", case: "" })} aria-current=${latest.day === state.day}>${dayName(latest.day)}</a>`,
    number(latest.revision, 0),
    ...figures(latest),
  ]);
  return html`${revisions(state.record?.revisions ?? [], zone)}${actions(state.record?.actions ?? [], zone)}
    ${days.length ? panel("Delivery days", html`<div class="tall">${table(["Day", ">Revisions", ...FIGURES], days)}</div>`) : ""}`;
}
