// The first screen: the answers, the trade, the cost, and what has changed.

import { commitment, plannedMw } from "./commitment.js";
import { feed } from "./feed.js";
import { amount, clock, counted, greatest, LEAST_SHOWN, mwh, number, percent } from "./format.js";
import { comparison, facts, inWords, mark, panel, table, unlessUnservable } from "./parts.js";
import { overTime } from "./plots.js";
import { openDay, state } from "./state.js";
import { answers } from "./status.js";
import { html } from "./vendor/lit-html.js";

/** @type {(view: View) => Markup} */
function trade(view) {
  const values = view.schedule.steps.map(plannedMw);
  const lines = [{ label: "Trade (above 0 buys)", values }];
  const rows = values.map((mw, step) => [
    view.times[step],
    amount(Math.max(mw, 0), "MW", 3),
    amount(Math.max(-mw, 0), "MW", 3),
  ]);
  return panel(
    "Day-ahead trade over forecast net demand",
    html`${overTime(view, { name: "Trade", unit: "MW", lines, fan: view.net_demand_mw, fanOf: view.schedule.ac_check?.corrected ? "Net demand with losses" : "Net demand", height: 262 })}
      <details><summary>All ${values.length} steps as a table</summary>
        <div class="tall">${table(["From", ">Buy", ">Sell"], rows)}</div></details>`,
  );
}

/** @type {(schedule: Schedule) => Markup} */
function cost(schedule) {
  const {
    currency,
    risk,
    expected_wear_cost: wear,
    gap_percent,
    mean_forecast_cost: onMean,
    perfect_foresight_cost: foresight,
  } = schedule;
  const atLeast = schedule.cone ? "≥ " : "";
  const share = gap_percent === null ? "" : ` (${amount(gap_percent, "%", 3)})`;
  return panel(
    (schedule.exact ? "Cost" : "Lower bounds on the cost") +
      (schedule.unservable_probability ? ", if the day can be served" : ""),
    facts([
      ["Expected cost", html`<b>${amount(schedule.expected_cost, currency, 0)}</b>`],
      schedule.operated_cost === undefined
        ? null
        : [
            "Operated cost",
            amount(schedule.operated_cost, currency, 0),
            "step by step, where the expected cost assumes the whole day known at midnight",
          ],
      schedule.operated_breach_probability
        ? [
            "Chance of a breach",
            percent(schedule.operated_breach_probability),
            "of a limit that only foresight would keep",
          ]
        : null,
      [
        "Tail cost",
        amount(risk.cvar, currency, 0),
        `the mean of the dearest ${percent(1 - risk.cvar_alpha)} of outcomes`,
      ],
      schedule.exact
        ? ["Proven gap", amount(schedule.gap, currency, 2) + share, "no schedule can save more than this"]
        : ["Proven gap", "none", "the conic model is not exact on this day"],
      onMean === null ? null : ["Planning on the mean forecast", atLeast + amount(onMean, currency, 0)],
      foresight === null ? null : ["Knowing the day in advance", atLeast + amount(foresight, currency, 0)],
      wear === undefined
        ? null
        : ["Expected wear", amount(wear, currency, 0), "of the storages, and part of the expected cost"],
      ["Expected load shed", unlessUnservable(schedule, mwh(schedule.expected_shed_mwh))],
      ["Expected curtailment", unlessUnservable(schedule, mwh(schedule.expected_curtailed_mwh))],
    ]),
  );
}

/** @type {(schedule: Schedule) => Markup} */
function grid({ ac_check: ac }) {
  if (!ac) return "";
  const voltage = `${number(ac.v_min_pu ?? NaN, 3)} to ${amount(ac.v_max_pu ?? NaN, "p.u.", 3)}`;
  return panel(
    `The grid under this schedule, by AC power flow in ${counted(ac.scenario_count, "scenario")}`,
    facts([
      ["Voltage", voltage],
      ac.max_loading_percent === null ? null : ["Highest loading of a branch", amount(ac.max_loading_percent, "%", 1)],
      [
        "Error of the plan's grid model",
        amount(ac.voltage_error_pu, "p.u.", 4),
        `and ${amount(ac.energy_error_percent, "%", 2)} of the energy`,
      ],
    ]),
  );
}

/** @type {(view: View) => Markup} */
function changes({ schedule, headline, before_drafts: previous, times, timezone }) {
  if (!previous) return state.isReport ? "" : panel("What changed", html`<p>This is the first revision.</p>`);
  const before = previous.headline;
  const moves = schedule.steps.map((step, index) =>
    Math.abs(plannedMw(step) - plannedMw(previous.steps[index] ?? step)),
  );
  const most = greatest(moves);
  const what = headline.committed_steps === null ? "trade" : "planned output";
  const fresh = schedule.flags.filter((flag) => !previous.flags.some((earlier) => earlier.id === flag.id));
  /** @type {(entry: RecordedAction) => boolean} */
  const isNew = ({ led_to_revision: first }) => first !== null && first > before.revision && first <= schedule.revision;
  const actions = state.record?.actions.filter(isNew) ?? [];
  const sentences = [
    ...actions.map((entry) => `${entry.operator}: ${inWords(entry)}.`),
    before.status === schedule.status ? "" : `Now ${schedule.status}.`,
    most < LEAST_SHOWN
      ? `The ${what} is the same.`
      : `The ${what} moved by up to ${amount(most, "MW", 3)}, at ${times[moves.indexOf(most)]}.`,
    fresh.length ? `Newly flagged: ${fresh.map((flag) => flag.id).join(", ")}.` : "",
  ];
  return panel(
    `What changed at ${clock(schedule.created_at, timezone)}`,
    html`<p>${sentences.join(" ")}</p>${comparison(before, headline, [`Revision ${before.revision}`, `Revision ${schedule.revision}`])}`,
  );
}

/** @type {(view: View | null) => Markup} */
export function overview(view) {
  const warnings = view?.schedule.warnings ?? [];
  const { live } = state;
  return html`${answers(view)}
    ${warnings.length ? html`<section class="panel">${warnings.map((warning) => html`<p>${mark("warn", "Note")} ${warning}</p>`)}</section>` : ""}
    ${view ? html`<div class="columns wide-first"><div class="stack">${view.generators.length ? commitment(view) : trade(view)}${grid(view.schedule)}</div>${cost(view.schedule)}</div>` : ""}
    <div class="columns">${view ? changes(view) : ""}${live && (openDay() || !view) ? feed(live, view) : ""}</div>`;
}
