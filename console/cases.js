// The worst cases: the list, and one of them or any other scenario in detail.

import { details } from "./case-details.js";
import { button, reason } from "./controls.js";
import { amount, counted, LEAST_SHOWN, mwh, percent, signed, stamp } from "./format.js";
import { inWords, isUnservable, mark, panel } from "./parts.js";
import { probabilityOf } from "./probability.js";
import { consider } from "./review.js";
import { pathOf, solved, unsolved } from "./solving.js";
import { successorOf } from "./standing.js";
import { link, route, state, whyNoReview } from "./state.js";
import { html } from "./vendor/lit-html.js";

const KINDS = {
  shedding: "Sheds load",
  outlier: "Unusually dear",
  curtailment: "Curtails output",
  infeasible: "Rules out other plans",
  "ac-limit": "Breaks a limit by AC",
  unservable: "Cannot be served",
  dearest: "Among the dearest",
};

/** As much of a flag as is known of any scenario without a solve.
 * @typedef {Pick<Flag, "id" | "kinds" | "probability" | "cost" | "acknowledged"> & Partial<Flag>} Summary */

/** @type {(outcome: Pick<Outcome, "shed_mwh" | "curtailed_mwh">) => string[]} */
export const lossesOf = ({ shed_mwh, curtailed_mwh }) => [
  ...(shed_mwh >= LEAST_SHOWN ? [`${mwh(shed_mwh)} shed`] : []),
  ...(curtailed_mwh >= LEAST_SHOWN ? [`${mwh(curtailed_mwh)} curtailed`] : []),
];

/** @type {(view: View) => Markup} */
function unlisted({ schedule: { flags, currency, unlisted_flag_count: more }, outcomes }) {
  const others = outcomes.filter(({ id }) => flags.every((flag) => flag.id !== id));
  if (!others.length) return "";
  const dearest = others.reduce((most, outcome) => (outcome.cost > most.cost ? outcome : most));
  return html`<p><small>${more ? `Not listed: ${counted(more, "more case")} of these kinds.` : ""}
      The dearest scenario that is not listed is <a class="id" href=${link({ case: dearest.id })}>${dearest.id}</a>, at
      ${amount(dearest.cost, currency, 0)}.</small></p>
    <p><a href=${link({ screen: "scenarios" })}>List and sort all scenarios</a></p>`;
}

/** @type {(view: View, chosen?: string) => Markup} */
function list(view, chosen) {
  const { flags, currency } = view.schedule;
  const items = flags.map((flag) => {
    const figures = isUnservable(flag)
      ? [KINDS.unservable, percent(flag.probability)]
      : [signed(flag.excess_cost, currency, 0), ...lossesOf(flag)];
    return html`<li><a href=${link({ case: flag.id })} aria-current=${flag.id === chosen}>
      <b class="id">${flag.id}</b>${flag.acknowledged ? mark("good", "Seen") : mark(isUnservable(flag) ? "alarm" : "warn", "Open")}
      <small>${figures.join(" · ")}</small></a></li>`;
  });
  const calm = mark("good", "No scenario is unusually dear, and none sheds or curtails past the site's thresholds.");
  if (!flags.length) return panel("Worst cases", html`<p>${calm}</p>${unlisted(view)}`);
  return panel(
    flags.some(isUnservable) ? "Worst first" : "Dearest first",
    html`<ol class="flags">${items}</ol>${unlisted(view)}`,
  );
}

/** @type {(view: View, entry: Entry, isLatest: boolean) => Markup} */
function taken(view, entry, isLatest) {
  const since = state.record?.actions.find(({ id }) => id === entry.id)?.state;
  const ending = { lapsed: "Lapsed: the forecaster has changed this scenario.", undone: "Undone since." };
  const hasEnded = since === "lapsed" || since === "undone";
  const undo = button("Undo…", () => consider({ action: "undo", undoes: entry.id }, entry), whyNoReview());
  return html`<div class="taken">
    <p>${inWords(entry)}<small>${entry.operator}, ${stamp(entry.at, view.timezone)}</small></p>
    ${entry.note ? html`<p class="note">${entry.note}</p>` : ""}
    ${hasEnded ? html`<p>${mark("warn", ending[since])}</p>` : isLatest && !whyNoReview() ? undo : ""}
  </div>`;
}

/** @type {(view: View) => Markup} */
export function reviewed(view) {
  const { review, revision } = view.schedule;
  const entries = review
    .filter((entry) => "scenario" in entry)
    .map((entry) => taken(view, entry, !successorOf(revision)));
  return entries.length ? panel(`Actions in revision ${revision}`, html`${entries}`) : "";
}

/** @type {(flag: Summary) => Markup} */
function actions({ id, kinds, acknowledged }) {
  const whyNot = whyNoReview();
  const whyNotAgain = whyNot || (acknowledged ? "It is acknowledged already." : "");
  /** @type {(action: Act["action"], label: string, against: string) => Markup} */
  const offer = (action, label, against) => button(label, () => consider({ action, scenario: id }), against);
  return html`<p class="buttons centred">${kinds.length ? offer("acknowledge", "Acknowledge…", whyNotAgain) : ""}
    ${offer("exclude", "Exclude as bad data…", whyNot)}${offer("reweight", "Raise its probability…", whyNot)}${reason(whyNotAgain)}</p>`;
}

/** @type {(view: View, flag: Summary) => Markup} */
export function caseSummary({ schedule: { currency, expected_cost } }, flag) {
  const cost = isUnservable(flag)
    ? mark("alarm", "Unknown: no schedule covers this scenario")
    : html`<b>${amount(flag.cost, currency, 0)}</b>, against an expected ${amount(expected_cost, currency, 0)}`;
  const tags = flag.kinds.length ? flag.kinds.map((kind) => KINDS[kind]) : ["Not among the worst cases"];
  return html`<section class="panel">
    <h2 class="title case" tabindex="-1"><span class="id">${flag.id}</span>${tags.map((tag) => html`<span class="tag">${tag}</span>`)}</h2>
    <dl class="story">
      <dt>Chance</dt><dd>${percent(flag.probability)}</dd>
      <dt>Cost</dt><dd>${cost}</dd>
      ${flag.cause ? html`<dt>Cause</dt><dd class="note">${flag.cause.replaceAll(". ", ".\n")}</dd>` : ""}
      ${flag.consequence ? html`<dt>Consequence</dt><dd>${flag.consequence}</dd>` : ""}
    </dl>
    ${state.isReport ? "" : actions(flag)}
  </section>`;
}

/** @type {(view: View, outcome: Outcome) => Markup} */
function unflagged(view, outcome) {
  const { id, cost } = outcome;
  const found = state.isReport ? undefined : /** @type {ScenarioView | undefined} */ (solved(pathOf(view, "case", id)));
  const consequence = lossesOf(outcome).join(", ") || "Nothing is shed or curtailed.";
  const known = { id, cost, consequence, kinds: [], probability: probabilityOf(view, id), acknowledged: false };
  let more = state.isReport
    ? panel(
        "In detail",
        html`<p>A report has the charts of the worst cases only. The console has those of any scenario.</p>`,
      )
    : unsolved("In detail");
  if (found) more = found.case ? details({ ...view, series: found.series }, found.flag, found.case) : "";
  return html`${caseSummary(view, found?.flag ?? known)}${more}`;
}

/** @type {(view: View, id: string) => Markup} */
export function absent({ schedule: { review, revision } }, id) {
  const isExcluded = review.some((entry) => entry.action === "exclude" && entry.scenario === id);
  const why = isExcluded
    ? `It is excluded from revision ${revision}.`
    : `Revision ${revision} has no scenario of this name.`;
  return html`<section class="panel"><h2 class="title id">${id}</h2>
    <p>${why} <a href=${link({ screen: "scenarios", case: "", scenario: "" })}>List its scenarios</a></p></section>`;
}

/** @type {(view: View, id: string) => Markup} */
function opened(view, id) {
  const rank = view.schedule.flags.findIndex((flag) => flag.id === id);
  const outcome = view.outcomes.find((other) => other.id === id);
  if (rank < 0) return outcome ? unflagged(view, outcome) : absent(view, id);
  const [flag, found] = [view.schedule.flags[rank], view.cases[rank]];
  return html`${caseSummary(view, flag)}${found ? details(view, flag, found) : ""}`;
}

/** @type {(view: View) => Markup} */
export function cases(view) {
  const id = route().case ?? view.schedule.flags[0]?.id;
  if (id === undefined) return html`${list(view)}${reviewed(view)}`;
  return html`<div class="columns narrow-first">
    <div class="stack">${list(view, id)}${reviewed(view)}</div>
    <div class="stack">${opened(view, id)}</div>
  </div>`;
}
