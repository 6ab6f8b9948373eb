// The entry of the report of `pdsr backtest`.

import { figure } from "./chart.js";
import { amount, counted, mwh, number, signed, sum } from "./format.js";
import { panel, table } from "./parts.js";
import { valueAxis } from "./plots.js";
import { html, render } from "./vendor/lit-html.js";

/** @type {Backtest} */
const found = JSON.parse(document.getElementById("document")?.textContent ?? "null");
const { currency, days, plans } = found;
const NAMES = ["Refined", "Reduced", "Mean forecast", "Perfect foresight"];
const [REFINED, REDUCED, USUAL] = NAMES.keys();

/** @type {(interval: [number, number] | null) => string} */
const span = (interval) =>
  interval ? `${number(interval[0], 2)} to ${amount(interval[1], currency, 2)}` : "too few days";

/** @type {(day: Backtest["days"][0], plan: number) => number} */
const saving = (day, plan) => day.plans[USUAL].cost - day.plans[plan].cost;

/** @type {() => Markup} */
function summary() {
  const { saving_per_day: mean, saving_interval: interval } = plans[REFINED];
  const verdict = !interval
    ? "There are too few days to say whether that is chance."
    : interval[0] * interval[1] > 0
      ? "That is unlikely to be chance."
      : "That could be chance.";
  const rows = plans.map((it, plan) => [
    NAMES[plan],
    amount(it.cost_per_day, currency, 2),
    span(it.cost_interval),
    plan === USUAL ? "" : signed(it.saving_per_day, currency, 2),
    plan === USUAL ? "" : span(it.saving_interval),
    mwh(it.shed_mwh),
    mwh(it.storage_mwh_per_day),
  ]);
  return panel(
    `${counted(days.length, "day")}, each planned on ${counted(found.scenario_count, "scenario")} from what was known at its gate`,
    html`<p class="answer">The refined plan cost ${amount(Math.abs(mean), currency, 2)} a day ${mean < 0 ? "more" : "less"} than planning on the mean forecast. ${verdict}</p>
      ${table(["Plan", ">Cost a day", ">95 % interval", ">Saving a day", ">95 % interval", ">Load shed", ">Storage a day"], rows)}
      <p><small>The intraday dispatch is settled with the whole day known, which flatters every plan. The intervals come from resampling runs of seven days.</small></p>`,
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
            values: (_, ticks) => ticks.map((it) => days[it]?.day ?? ""),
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

/** @type {(of: (day: Backtest["days"][0]) => number) => number[]} */
const addedUp = (of) => days.map((_, last) => sum(days.slice(0, last + 1).map(of)));

/** @type {() => Markup} */
function months() {
  const rows = [...new Set(days.map((it) => it.day.slice(0, 7)))].map((month) => {
    const own = days.filter((it) => it.day.startsWith(month));
    /** @type {(of: (day: Backtest["days"][0]) => number) => number} */
    const mean = (of) => sum(own.map(of)) / own.length;
    return [
      month,
      number(own.length, 0),
      amount(
        mean((it) => it.expected_cost),
        currency,
        0,
      ),
      amount(
        mean((it) => it.plans[REFINED].cost),
        currency,
        0,
      ),
      ...[REFINED, REDUCED].map((plan) =>
        signed(
          mean((it) => saving(it, plan)),
          currency,
          2,
        ),
      ),
      ...[REFINED, USUAL].map((plan) => mwh(mean((it) => it.plans[plan].storage_mwh))),
    ];
  });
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
  ${byDay("Load shed", "MWh", [REFINED, USUAL], (plan) => addedUp((day) => day.plans[plan].shed_mwh))}</div>`;
const skipped = found.skipped.length
  ? panel(
      "Days left out",
      table(
        ["Day", "Why"],
        found.skipped.map((it) => [html`<span class="unbroken">${it.day}</span>`, it.reason]),
      ),
    )
  : "";
document.title = `Backtest · ${found.site} · pdsr`;
matchMedia("(prefers-color-scheme: dark)").onchange = () => dispatchEvent(new Event("themechange"));
render(
  html`<main><h1>${found.site}: backtest from ${days[0].day} to ${days[days.length - 1].day}</h1>
    ${summary()}${panel("Added up over the days", charts)}${months()}${skipped}</main>`,
  document.body,
);
