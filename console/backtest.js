// The entry of the report of `pdsr backtest`.

import { figure } from "./chart.js";
import { finding } from "./finding.js";
import { amount, LEAST_SHOWN, mwh, number, signed, sum } from "./format.js";
import { panel, table } from "./parts.js";
import { PLANS, plans } from "./plans.js";
import { valueAxis } from "./plots.js";
import { isDark, switchTheme } from "./theme.js";
import { html, render } from "./vendor/lit-html.js";

/** @type {Backtest} */
const found = JSON.parse(document.getElementById("document")?.textContent ?? "null");
const { currency, days } = found;
const NAMES = found.plans.map(({ name }) => PLANS[name].name);
const [REFINED, REDUCED, MEAN_FORECAST] = NAMES.keys();
const SCOPE = `Each past day was planned again from what was known at its gate, and each plan was then costed on what
  really happened. A scenario is one way that a day might have turned out; the mean forecast is the mean of them.
  pdsr's plan is the row “Refined”.`;

/** @type {(day: BacktestDay, plan: number) => number} */
const saving = (day, plan) => day.plans[MEAN_FORECAST].cost - day.plans[plan].cost;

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
        // With room on the right for half a date.
        padding: [8, 40, 0, 0],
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
  return panel(
    "By month, per day",
    html`<p>The expected cost is what the refined plan foresaw at the gate, and the settled cost what it came to. Savings
      are against the mean-forecast plan. Storage is the capacity that each plan had.</p>${table(headings, rows)}`,
  );
}

/** @type {() => Markup} */
function trends() {
  const saved = byDay("Saving against the mean forecast", currency, [REFINED, REDUCED], (plan) =>
    addedUp((day) => saving(day, plan)),
  );
  const shed = byDay("Load shed", "MWh", [REFINED, MEAN_FORECAST], (plan) =>
    addedUp((day) => day.plans[plan].shed_mwh),
  );
  const hasShed = [REFINED, MEAN_FORECAST].some((plan) => found.plans[plan].shed_mwh >= LEAST_SHOWN);
  return panel(
    "Added up over the days",
    html`<p>A steady slope is a difference on most days. A jump is a single day, which may not come again.</p>
      <div class="charts">${saved}${hasShed ? shed : ""}</div>`,
  );
}

/** @type {() => Markup} */
function failures() {
  const rows = found.failures.map(({ day, plan, reason }) => [
    html`<span class="unbroken">${day}</span>`,
    PLANS[plan].name,
    html`<span class="note">${reason}</span>`,
    days.some((counted) => counted.day === day) ? "counted, with no cost for the breach" : "left out for all plans",
  ]);
  return rows.length ? panel("Plans that failed", table(["Day", "Plan", "What happened", "The day is"], rows)) : "";
}

/** @type {() => Markup} */
function daysLeftOut() {
  const rows = found.skipped.map(({ day, reason }) => [
    html`<span class="unbroken">${day}</span>`,
    html`<span class="note">${reason}</span>`,
  ]);
  return rows.length ? panel("Days left out", table(["Day", "Why"], rows)) : "";
}

/** @type {() => void} */
function draw() {
  render(
    html`<header class="backtest"><h1>${document.title}</h1>
        <div class="session"><button @click=${() => print()}>Print</button><button @click=${switchTheme}>${isDark() ? "Light" : "Dark"}</button></div>
      </header>
      <main>${finding(found.finding, SCOPE)}${plans(found)}${trends()}${months()}${failures()}${daysLeftOut()}</main>`,
    document.body,
  );
}

document.title = `${found.site}: backtest from ${days[0].day} to ${days[days.length - 1].day}`;
addEventListener("themechange", draw);
draw();
