// Days, their revisions, and who did what.

import { button } from "./controls.js";
import { download } from "./downloads.js";
import { amount, dayName, mwh, number, stamp } from "./format.js";
import { inWords, mark, panel, storageOf, table, unlessUnservable } from "./parts.js";
import { consider } from "./review.js";
import { lastFinalInTime, progressInWords, standingOf, successorOf } from "./standing.js";
import { link, linkToDay, openDay, state, whyNoReview } from "./state.js";
import { html } from "./vendor/lit-html.js";

const FILES = { "schedule.csv": "CSV", "schedule.json": "JSON", "report.html": "Report", "scenarios.csv": "Scenarios" };

/** @type {Record<RecordedAction["state"], () => Markup>} */
const STATES = {
  pending: () => (state.isReport ? "In no revision yet" : progressInWords(openDay())),
  missed: () => mark("alarm", "Never took effect: the day closed first"),
  "in-force": () => "In force",
  undone: () => "Undone",
  lapsed: () => "Lapsed: the scenario changed",
  done: () => "Done",
};

/** @type {(headline: Headline) => Markup} */
function downloads({ day, revision }) {
  /** @type {(file: string) => Promise<void>} */
  const save = (file) => download(`days/${day}/revisions/${revision}/${file}`, `${day}-r${revision}-${file}`);
  const documents = state.live?.has_schedule_documents ? { "schedule.xml": "ENTSO-E" } : {};
  const buttons = Object.entries({ ...FILES, ...documents }).map(
    ([file, name]) =>
      html`<button class="plain" aria-label="${name} of revision ${revision}" @click=${() => save(file)}>${name}</button>`,
  );
  return html`<span class="files">${buttons}</span>`;
}

/** Of a day's latest revision. @type {(listed: ListedRevision) => Markup} */
function standing(listed) {
  const { level, words } = standingOf(listed);
  if (level !== "good") return mark(level, words);
  return listed.status === "final" ? html`<b>${words}</b>` : words;
}

/** @type {(listed: ListedRevision) => Markup} */
function standingInDay(listed) {
  const successor = successorOf(listed.revision);
  if (!successor) return standing(listed);
  if (listed.status !== "final") return listed.status;
  return `final, replaced by revision ${successor.revision}${listed === lastFinalInTime() ? "; the last delivered in time" : ""}`;
}

/** @type {(headline: Headline) => Markup[]} */
const figures = (headline) => [
  number(headline.scenario_count, 0),
  (headline.exact ? "" : "≥ ") + amount(headline.expected_cost, headline.currency, 2),
  headline.exact ? amount(headline.gap, headline.currency, 2) : "none",
  storageOf(headline),
  unlessUnservable(headline, mwh(headline.expected_shed_mwh)),
];
const FIGURES = ["Status", ">Scenarios", ">Expected cost", ">Proven gap", ">Storage", ">Expected shed"];

/** @type {(headline: Headline, status: Markup, zone: string) => Markup[]} */
function revisionRow(headline, status, zone) {
  const { revision, created_at } = headline;
  const href = link({ screen: "overview", revision: successorOf(revision) ? String(revision) : "" });
  const isOwn = revision === state.view?.schedule.revision;
  return [
    state.isReport
      ? html`<span class="unbroken">Revision ${revision}</span>${isOwn && state.record ? html` <small>(this report)</small>` : ""}`
      : html`<a class="unbroken" href=${href}>Revision ${revision}</a>`,
    html`<span class="unbroken">${stamp(created_at, zone)}</span>`,
    status,
    ...figures(headline),
    ...(state.isReport ? [] : [downloads(headline)]),
  ];
}

/** A report of a plan that no daemon made has no record. @type {(view: View | null, zone: string) => Markup} */
function revisions(view, zone) {
  const alone = view ? [revisionRow(view.headline, view.headline.status, zone)] : [];
  const rows = state.record?.revisions.map((listed) => revisionRow(listed, standingInDay(listed), zone)) ?? alone;
  const headings = ["Revision", "Made", ...FIGURES, ...(state.isReport ? [] : ["Download"])];
  return panel(
    `Revisions for ${dayName(state.day)}`,
    rows.length ? html`<div class="tall">${table(headings, rows)}</div>` : html`<p>There is none.</p>`,
  );
}

/** @type {(record: DayRecord | null, zone: string) => Markup} */
function actions(record, zone) {
  const rows = (record?.actions ?? []).map((entry) => [
    html`<span class="id">${entry.id}. ${inWords(entry)}</span>`,
    entry.operator,
    html`<span class="unbroken">${stamp(entry.at, zone)}</span>`,
    entry.note ? html`<span class="note">${entry.note}</span>` : "",
    `${entry.revision}${entry.led_to_revision ? ` → ${entry.led_to_revision}` : ""}`,
    STATES[entry.state](),
    entry.state === "in-force" && !whyNoReview()
      ? button("Undo…", () => consider({ action: "undo", undoes: entry.id }, entry), "", "plain")
      : "",
  ]);
  const headings = ["What", "Who", "When", "Note", "Revision", "State", ""];
  return panel(
    state.isReport && record ? `Who did what, up to ${stamp(record.as_of, zone)}` : "Who did what",
    rows.length ? table(headings, rows) : html`<p>No operator has acted on this day.</p>`,
  );
}

/** @type {(view: View | null) => Markup} */
export function history(view) {
  const zone = state.live?.timezone ?? view?.timezone ?? "UTC";
  const days = state.days.map((latest) => [
    html`<a class="unbroken" href=${linkToDay(latest.day)} aria-current=${latest.day === state.day}>${dayName(latest.day)}</a>`,
    number(latest.revision, 0),
    standing(latest),
    ...figures(latest),
  ]);
  return html`${revisions(view, zone)}${actions(state.record, zone)}
    ${days.length ? panel("Delivery days", html`<div class="tall">${table(["Day", ">Revisions", ...FIGURES], days)}</div>`) : ""}`;
}
