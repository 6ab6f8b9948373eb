// The table of plans in the report of `pdsr backtest`, and what its rows and columns mean.

import { explained, tableOf } from "./finding.js";
import { amount, counted, mwh, number, signed } from "./format.js";
import { mark, panel } from "./parts.js";
import { html } from "./vendor/lit-html.js";

/** @typedef {Backtest["plans"][number]} Totals */
/** @typedef {import("./finding.js").Column<Totals>} Column */

/** @type {Record<Totals["name"], {name: string, meaning: string}>} */
export const PLANS = {
  refined: {
    name: "Refined",
    meaning: "pdsr's plan: made on a few representative scenarios, and then improved against all of them.",
  },
  reduced: {
    name: "Reduced",
    meaning: "pdsr's plan without its last step: made on the representative scenarios, and not improved.",
  },
  "mean-forecast": {
    name: "Mean forecast",
    meaning: "Made on one forecast, the mean of the scenarios. On the day it is operated just as pdsr's plan is.",
  },
  "perfect-foresight": {
    name: "Perfect foresight",
    meaning: "Made and operated knowing how the day would turn out. Nobody can do that: it is a yardstick.",
  },
  baseline: {
    name: "Baseline",
    meaning: "Using no scenarios at all: the mean-forecast plan, operated through the day on the mean forecast too.",
  },
};

/** A unit commitment has neither imbalance prices nor operation step by step, so these would repeat its cost.
 * @type {(found: Backtest) => Column[]} */
const operationColumns = ({ currency, real_price_day_count }) => [
  {
    name: "By the rule",
    meaning: `The cost a day if every deviation from the trade is priced by the site's own premium and discount. “Cost a day” uses the market's real imbalance prices where the history has them, here on ${counted(real_price_day_count, "day")}.`,
    cell: (plan) => amount(plan.cost_by_rule_per_day, currency, 2),
  },
  {
    name: "Floor",
    meaning: "The cost by the rule if the same plan were operated with the whole day known at midnight.",
    cell: (plan) => amount(plan.foresight_cost_per_day, currency, 2),
  },
];

/** @type {(found: Backtest) => Column[]} */
function savingColumns({ currency }) {
  /** @type {(interval: [number, number] | null) => string} */
  const span = (interval) =>
    interval ? `${number(interval[0], 2)} to ${amount(interval[1], currency, 2)}` : "too few days";
  return [
    {
      name: "Saving a day",
      meaning: "How much less the plan cost than the mean-forecast plan. Below 0, it cost more.",
      cell: (plan) => (plan.name === "mean-forecast" ? "–" : signed(plan.saving_per_day, currency, 2)),
    },
    {
      name: "95 % interval",
      meaning:
        "Where the true saving lies, with 95 % confidence. If that includes 0, the saving could be chance. An interval needs at least 28 days.",
      cell: (plan) => (plan.name === "mean-forecast" ? "–" : span(plan.saving_interval)),
    },
  ];
}

/** @type {Column} */
const SHED = {
  name: "Load shed",
  meaning: "The demand that was not served, added up over all the days.",
  cell: (plan) => mwh(plan.shed_mwh),
};
/** @type {Column} */
const STORAGE = {
  name: "Storage a day",
  meaning: "The storage capacity that the plan had, as a mean over the days.",
  cell: (plan) => mwh(plan.storage_mwh_per_day),
};
/** @type {Column} */
const FAILED = {
  name: "Failed days",
  meaning: "The days on which the plan could not be made, or did not keep a limit. Any such day is listed below.",
  cell: ({ failed_day_count: count }) => (count ? mark("warn", number(count, 0)) : "0"),
};

/** @type {(found: Backtest) => Markup} */
export function plans(found) {
  const { baseline, currency, days, scenario_count } = found;
  const rows = [...found.plans, ...(baseline ? [baseline] : [])];
  /** @type {Column} */
  const cost = {
    name: "Cost a day",
    meaning: "What following the plan would have cost, as a mean over the days. Lower is better.",
    cell: (plan) => amount(plan.cost_per_day, currency, 2),
  };
  const ofDispatch = baseline ? [...operationColumns(found), STORAGE] : [];
  const columns = [cost, ...savingColumns(found), ...ofDispatch, SHED, FAILED];
  /** @type {(plan: Totals) => Markup} */
  const nameOf = ({ name }) => (name === "refined" ? html`<b>${PLANS[name].name}</b>` : PLANS[name].name);
  const meanings = rows.map(({ name }) => PLANS[name]);
  return html`${panel(
    `${counted(days.length, "day")}, each planned on ${counted(scenario_count, "scenario")}`,
    tableOf("Plan", nameOf, columns, rows),
  )}${explained("What the plans are", meanings)}${explained("What the columns mean", columns)}`;
}
