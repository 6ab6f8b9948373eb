// The worst cases: the list, and one of them in detail.

import { details } from "./case-details.js";
import { amount, counted, LEAST_SHOWN, mwh, percent, signed, stamp } from "./format.js";
import { inWords, isUnservable, mark, panel } from "./parts.js";
import { consider } from "./review.js";
import { canReview, link, route, state } from "./state.js";
import { html } from "./vendor/lit-html.js";

const KINDS = {
  shedding: "Sheds load",
  outlier: "Unusually dear",
  curtailment: "Curtails output",
  infeasible: "Rules out other plans",
  "ac-limit": "Breaks a limit by AC",
  unservable: "Cannot be served",
};

/** @type {(schedule: Schedule, chosen: Flag) => Markup} */
function list({ flags, currency, unlisted_flag_count: more }, chosen) {
  const items = flags.map((flag) => {
    const losses = [
      flag.shed_mwh >= LEAST_SHOWN ? `${mwh(flag.shed_mwh)} shed` : "",
      flag.curtailed_mwh >= LEAST_SHOWN ? `${mwh(flag.curtailed_mwh)} curtailed` : "",
    ];
    const figures = isUnservable(flag)
      ? [KINDS.unservable, percent(flag.probability)]
      : [signed(flag.excess_cost, currency, 0), ...losses];
    return html`<li><a href=${link({ case: flag.id })} aria-current=${flag === chosen}>
      <b class="id">${flag.id}</b>${flag.acknowledged ? mark("good", "Seen") : mark(isUnservable(flag) ? "alarm" : "warn", "Open")}
      <small>${figures.filter(Boolean).join(" · ")}</small></a></li>`;
  });
  return panel(
    flags.some(isUnservable) ? "Worst first" : "Dearest first",
    html`<ol class="flags">${items}</ol>${more ? html`<p><small>Not listed: ${counted(more, "milder case")}.</small></p>` : ""}`,
  );
}

/** @type {(view: View, entry: Entry) => Markup} */
const taken = (view, entry) => html`<div class="taken">
  <p>${inWords(entry)}<small>${entry.operator}, ${stamp(entry.at, view.timezone)}</small></p>
  ${entry.note ? html`<p class="note">${entry.note}</p>` : ""}
  ${canReview() ? html`<button @click=${() => consider({ action: "undo", undoes: entry.id }, `Undo: ${inWords(entry)}`)}>Undo…</button>` : ""}
</div>`;

/** @type {(view: View) => Markup} */
function reviewed(view) {
  const entries = view.schedule.review.filter((entry) => "scenario" in entry);
  return entries.length ? panel("Actions in force", html`${entries.map((entry) => taken(view, entry))}`) : "";
}

/** @type {(view: View, flag: Flag) => Markup} */
export function caseSummary({ schedule: { currency, expected_cost } }, flag) {
  /** @type {(action: Act["action"], name: string, isDone?: boolean) => Markup} */
  const button = (action, name, isDone) =>
    html`<button ?disabled=${!canReview() || isDone} @click=${() => consider({ action, scenario: flag.id })}>${name}</button>`;
  const cost = isUnservable(flag)
    ? mark("alarm", "Unknown: no schedule covers this scenario")
    : html`<b>${amount(flag.cost, currency, 0)}</b>, against an expected ${amount(expected_cost, currency, 0)}`;
  return html`<section class="panel">
    <h2 class="title"><span class="id">${flag.id}</span>${flag.kinds.map((kind) => html`<span class="tag">${KINDS[kind]}</span>`)}</h2>
    <dl class="story">
      <dt>Chance</dt><dd>${percent(flag.probability)}</dd>
      <dt>Cost</dt><dd>${cost}</dd>
      <dt>Cause</dt><dd class="note">${flag.cause.replaceAll(". ", ".\n")}</dd>
      <dt>Consequence</dt><dd>${flag.consequence}</dd>
    </dl>
    ${
      state.isReport
        ? ""
        : html`<p class="buttons">${button("acknowledge", "Acknowledge…", flag.acknowledged)}
          ${button("exclude", "Exclude as bad data…")}${button("reweight", "Raise its probability…")}</p>`
    }
  </section>`;
}

/** @type {(view: View) => Markup} */
export function cases(view) {
  const { flags } = view.schedule;
  const rank = Math.max(
    0,
    flags.findIndex((flag) => flag.id === route().case),
  );
  const flag = flags[rank];
  const found = view.cases[rank];
  if (!flag) {
    const calm = html`<p>${mark("good", "No scenario is unusually dear, and none sheds or curtails past the site's thresholds.")}</p>`;
    return html`${panel("Worst cases", calm)}${reviewed(view)}`;
  }
  return html`<div class="columns narrow-first">
    <div class="stack">${list(view.schedule, flag)}${reviewed(view)}</div>
    <div class="stack">${caseSummary(view, flag)}${found ? details(view, flag, found) : ""}</div>
  </div>`;
}
