// A report as it is printed: one document in place of the tabs.

import { details } from "./case-details.js";
import { caseSummary } from "./cases.js";
import { plannedMw } from "./commitment.js";
import { comparisonScreen } from "./comparison.js";
import { conditionsScreen } from "./conditions.js";
import { counted, dayName, number, stamp } from "./format.js";
import { history } from "./history.js";
import { overview } from "./overview.js";
import { MOST_STORAGES_NAMED, panel, table } from "./parts.js";
import { successorOf } from "./standing.js";
import { html } from "./vendor/lit-html.js";

/** As many as fit across a page. */
const TABLES_ABREAST = 3;
const GENERATORS_ABREAST = 8;

/** @type {<T>(items: T[], size: number) => T[][]} */
const inGroupsOf = (items, size) =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, group) => items.slice(group * size, (group + 1) * size));

/** @type {(title: string, content: Markup) => Markup} */
const chapter = (title, content) => html`<h2 class="chapter">${title}</h2>${content}`;

/** A long and narrow table, cut into parts that stand side by side.
 * @type {(headings: string[], rows: Markup[][]) => Markup} */
function abreast(headings, rows) {
  const parts = inGroupsOf(rows, Math.ceil(rows.length / TABLES_ABREAST));
  return html`<div class="abreast">${parts.map((part) => table(headings, part))}</div>`;
}

/** @type {(view: View) => Markup} */
function tradeBySteps({ schedule, times }) {
  const rows = schedule.steps
    .map(plannedMw)
    .map((mw, step) => [times[step], number(Math.max(mw, 0), 3), number(Math.max(-mw, 0), 3)]);
  return panel(`Day-ahead trade in all ${rows.length} steps`, abreast(["From", ">Buy, MW", ">Sell, MW"], rows));
}

/** @type {(schedule: Schedule) => Markup} */
function storages({ storage }) {
  if (storage.length <= MOST_STORAGES_NAMED) return "";
  const rows = storage.map(({ name, owned, capacity_mwh }) => [
    html`<span class="id">${name}</span>${owned ? " (owned)" : ""}`,
    number(capacity_mwh, 3),
  ]);
  return panel(`All ${storage.length} storages`, abreast(["Name", ">Capacity, MWh"], rows));
}

/** @type {(view: View) => Markup} */
function commitmentBySteps({ schedule: { steps }, times, generators }) {
  /** @type {(unit: UnitState | undefined) => string} */
  const output = (unit) => (unit?.on ? number(unit.output_mw, 1) : "off");
  const panels = inGroupsOf(generators, GENERATORS_ABREAST).map((units) => {
    const rows = steps.map((step, at) => [times[at], ...units.map(({ name }) => output(step.generators?.[name]))]);
    const headings = ["From", ...units.map(({ name }) => `>${name}`)];
    return panel(`Planned output in all ${steps.length} steps, MW`, table(headings, rows));
  });
  return html`${panels}`;
}

/** @type {(view: View) => Markup} */
function worstCases(view) {
  const { flags, unlisted_flag_count: unlisted } = view.schedule;
  if (!flags.length) return html`<p>No scenario is flagged.</p>`;
  return html`${flags.map((flag) => caseSummary(view, flag))}
    ${unlisted ? html`<p>Not listed: ${counted(unlisted, "more flagged scenario")}.</p>` : ""}`;
}

/** The charts of one case fill pages, so only the first has them. @type {(view: View) => Markup} */
function firstCase(view) {
  const [flag] = view.schedule.flags;
  const [found] = view.cases;
  return flag && found ? chapter(`Appendix: worst case ${flag.id} in detail`, details(view, flag, found)) : "";
}

/** What the document is, for its title and the foot of each page. @type {(view: View) => string} */
export function paperTitle({ schedule: { site, day, revision }, comparison }) {
  if (comparison) return `${site}: methods compared for ${dayName(day)}`;
  const successor = successorOf(revision);
  return `${site}: schedule for ${dayName(day)}, revision ${revision}${successor ? `, REPLACED by revision ${successor.revision}` : ""}`;
}

/** @type {(view: View) => Markup} */
export function paper(view) {
  const { schedule, timezone, comparison } = view;
  const title = html`<h1>${paperTitle(view)}</h1>`;
  if (comparison) return html`<main>${title}${comparisonScreen(view, comparison)}</main>`;
  return html`<main>${title}
    <p>Made at ${stamp(schedule.created_at, timezone)}, as <b>${schedule.status}</b>. Times are those of ${timezone}.</p>
    ${overview(view)}${view.generators.length ? commitmentBySteps(view) : tradeBySteps(view)}${storages(schedule)}
    ${chapter("Worst cases", worstCases(view))}
    ${schedule.conditions ? chapter("Conditions", conditionsScreen(view)) : ""}
    ${chapter("History", history(view))}${firstCase(view)}</main>`;
}
