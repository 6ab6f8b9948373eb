// The entry of the report of `pdsr backtest`.

import { figure } from "./chart.js";
import { amount, counted, mwh, number, signed, sum } from "./format.js";
import { mark, panel, table } from "./parts.js";
import { valueAxis } from "./plots.js";
import "./theme.js";
import { html, render } from "./vendor/lit-html.js";

/** @type {Backtest} */
const found = JSON.parse(document.getElementById("document")?.textContent ?? "null");
const { currency, days, plans } = found;
const NAMES = ["Refined", "Reduced", "Mean forecast", "Perfect foresight", "Baseline"];
const [REFINED, REDUCED, MEAN_FORECAST] = NAMES.keys();

/** @type {(interval: [number, number] | null) => string} */
const span = (interval) =>
  interval ? `${number(interval[0], 2)} to ${amount(interval[1], currency, 2)}` : "too few days";

/** @type {(day: BacktestDay, plan: number) => number} */
const saving = (day, plan) => day.plans[MEAN_FORECAST].cost - day.plans[plan].cost;

/** @type {(saved: number, interval: [number, number] | null, against: string) => Markup} */
function finding(saved, interval, against) {
  const verdict = !interval
    ? "There are too few days to say whether that is chance."
    : interval[0] * interval[1] > 0
      ? "That is unlikely to be chance."
      : "That could be chance.";
  return html`<p class="answer">The refined plan cost ${amount(Math.abs(saved), currency, 2)} a day ${saved < 0 ? "more" : "less"} than ${against}. ${verdict}</p>`;
}

/** @type {() => Markup} */
function summary() {
  const { baseline, saving_against_baseline: againstBaseline } = found;
  const rows = [...plans, ...(baseline ? [baseline] : [])].map((totals, plan) => [
    NAMES[plan],
    amount(totals.cost_per_day, currency, 2),
    amount(totals.cost_by_rule_per_day, currency, 2),
    amount(totals.foresight_cost_per_day, currency, 2),
    plan === MEAN_FORECAST ? "" : signed(totals.saving_per_day, currency, 2),
    plan === MEAN_FORECAST ? "" : span(totals.saving_interval),
    mwh(totals.shed_mwh),
    mwh(totals.storage_mwh_per_day),
    totals.failed_day_count ? mark("warn", number(totals.failed_day_count, 0)) : "0",
  ]);
  const headings = [
    "Plan",
    ">Cost a day",
    ">By the rule",
    ">Floor",
    ">Saving a day",
    ">95 % interval",
    ">Load shed",
    ">Storage a day",
    ">Failed days",
  ];
  const method = baseline
    ? `The first three are operated step by step by the policy. The baseline plans and operates on the mean forecast. The cost is at real imbalance prices on ${counted(found.real_price_day_count, "day")}; by the rule, it is at the site's premium and discount on all. The floor is that with each day known at midnight.`
    : "A unit commitment is settled with the whole day known, which flatters every plan.";
  return panel(
    `${counted(days.length, "day")}, each planned on ${counted(found.scenario_count, "scenario")} from what was known at its gate`,
    html`${finding(plans[REFINED].saving_per_day, plans[REFINED].saving_interval, "planning on the mean forecast")}
      ${againstBaseline ? finding(againstBaseline.per_day, againstBaseline.interval, "planning and operating on it") : ""}
      ${table(headings, rows)}
      <p><small>${method} Savings are against the mean-forecast plan. An interval takes 28 days.</small></p>`,
  );
}

/** @type {(title: string, unit: string, shown: number[], values: (plan: number) => number[]) => Markup} */
function byDay(title, unit, shown, values) {
  const lines = shown.map(values);
  /** @type {Plot} */
  const plot = {
    key: title,
    label: title,
    height: 240,
    make: (palette) => ({
      data: [[...days.keys()], ...lines],
      options: {
        scales: { x: { time: false } },
        axes: [
          {
            size: 24,
            space: 90,
            incrs: [1, 2, 7, 14, 28, 56, 112, 364],
            values: (_, ticks) => ticks.map((tick) => days[tick]?.day ?? ""),
          },
          { ...valueAxis(unit), size: 60 },
        ],
        series: [
          {},
          ...shown.map((plan) => ({
            stroke: palette.ink,
            width: plan === REFINED ? 2 : 1.2,
            dash: plan === REFINED ? undefined : [5, 3],
          })),
        ],
      },
    }),
    read: (at) =>
      [days[at].day, ...shown.map((plan, line) => `${NAMES[plan]} ${amount(lines[line][at], unit, 2)}`)].join(" · "),
  };
  return figure(
    plot,
    shown.map((plan) => [plan === REFINED ? "bold" : "dashed", NAMES[plan]]),
    title,
  );
}

/** @type {(of: (day: BacktestDay) => number) => number[]} */
const addedUp = (of) => days.map((_, last) => sum(days.slice(0, last + 1).map(of)));

/** @type {(month: string) => Markup[]} */
function monthRow(month) {
  const own = days.filter(({ day }) => day.startsWith(month));
  /** @type {(of: (day: BacktestDay) => number) => number} */
  const mean = (of) => sum(own.map(of)) / own.length;
  const expected = mean((day) => day.expected_cost);
  const settled = mean((day) => day.plans[REFINED].cost);
  const savings = [REFINED, REDUCED].map((plan) => mean((day) => saving(day, plan)));
  const storages = [REFINED, MEAN_FORECAST].map((plan) => mean((day) => day.plans[plan].storage_mwh));
  return [
    month,
    number(own.length, 0),
    amount(expected, currency, 0),
    amount(settled, currency, 0),
    ...savings.map((saved) => signed(saved, currency, 2)),
    ...storages.map(mwh),
  ];
}

/** @type {() => Markup} */
function months() {
  const rows = [...new Set(days.map(({ day }) => day.slice(0, "YYYY-MM".length)))].map(monthRow);
  const headings = [
    "Month",
    ">Days",
    ">Expected cost",
    ">Settled cost",
    ">Saving, refined",
    ">Saving, reduced",
    ">Storage, refined",
    ">Storage, mean forecast",
  ];
  return panel("By month, per day", table(headings, rows));
}

const charts = html`<div class="charts">
  ${byDay("Saving against the mean forecast", currency, [REFINED, REDUCED], (plan) => addedUp((day) => saving(day, plan)))}
  ${byDay("Load shed", "MWh", [REFINED, MEAN_FORECAST], (plan) => addedUp((day) => day.plans[plan].shed_mwh))}</div>`;
const failures = found.failures.length
  ? panel(
      "Plans that failed",
      table(
        ["Day", "Plan", "What happened", "The day is"],
        found.failures.map(({ day, plan, reason, is_left_out: isLeftOut }) => [
          html`<span class="unbroken">${day}</span>`,
          plan,
          reason,
          isLeftOut ? "left out for all plans" : "counted, with no cost for the breach",
        ]),
      ),
    )
  : "";
const skipped = found.skipped.length
  ? panel(
      "Days left out",
      table(
        ["Day", "Why"],
        found.skipped.map(({ day, reason }) => [html`<span class="unbroken">${day}</span>`, reason]),
      ),
    )
  : "";
document.title = `Backtest · ${found.site} · pdsr`;
render(
  html`<main><h1>${found.site}: backtest from ${days[0].day} to ${days[days.length - 1].day}</h1>
    ${summary()}${panel("Added up over the days", charts)}${months()}${failures}${skipped}</main>`,
  document.body,
);
