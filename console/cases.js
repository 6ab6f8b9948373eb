// The worst cases: the list, and one of them in detail.

import { feeder } from "./feeder.js";
import { amount, counted, LEAST_SHOWN, mwh, percent, signed, stamp } from "./format.js";
import { INDICATIVE, operation } from "./operation.js";
import { inWords, isUnservable, mark, panel } from "./parts.js";
import { overTime } from "./plots.js";
import { consider } from "./review.js";
import { canReview, link, route, state } from "./state.js";
import { html } from "./vendor/lit-html.js";
import { voltageMap } from "./voltage.js";

const KINDS = {
  shedding: "Sheds load",
  outlier: "Unusually dear",
  curtailment: "Curtails output",
  infeasible: "Rules out other plans",
  "ac-limit": "Breaks a limit by AC",
  unservable: "Cannot be served",
};
const RESPONSE = "Response on the day (indicative)";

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
function summary({ schedule: { currency, expected_cost } }, flag) {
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

/** @type {(view: View, flag: Flag, found: Case) => Markup} */
function series(view, flag, found) {
  const starts = view.schedule.steps.map((step) => Date.parse(step.start));
  /** @type {(instant: string) => number} */
  const stepOf = (instant) => starts.filter((start) => start < Date.parse(instant)).length;
  /** @type {(title: string, values: number[], spread: {unit: string, fan: Fan}, spell?: number[]) => Markup} */
  const chart = (title, values, spread, spell) =>
    overTime(view, {
      name: `${flag.id}/${title}`,
      title,
      ...spread,
      spell,
      lines: [{ label: "this scenario", values }],
    });
  const charts = found.series.map(({ name, values }) => {
    const unusual = flag.unusual.find((spell) => spell.series === name);
    return chart(name, values, view.series[name], unusual && [stepOf(unusual.from), stepOf(unusual.until)]);
  });
  const net = chart("Net demand", found.net_demand_mw, { unit: "MW", fan: view.net_demand_mw });
  const shown = Math.max(flag.unusual.length, 1);
  return panel(
    "Against the other scenarios",
    html`<p><small>The inner band holds the middle half of all scenarios, and the outer band 9 in 10.</small></p>
      <div class="charts">${charts.slice(0, shown)}${net}</div>
      ${charts.length > shown ? html`<details><summary>The other series</summary><div class="charts">${charts.slice(shown)}</div></details>` : ""}`,
  );
}

/** @type {(view: View, found: Case) => Markup} */
const responseByAsset = (view, found) =>
  html`${panel(
    RESPONSE,
    html`<p><small>${INDICATIVE}</small> <a href=${link({ screen: "dispatch", scenario: found.id })}>Other scenarios, and the CSV</a></p>`,
  )}${operation(view, found)}`;

/** For a unit commitment, and for a revision that was stored without its dispatch by asset.
 * @type {(view: View, flag: Flag, found: Case) => Markup} */
function response(view, flag, found) {
  /** @type {(what: "output_mw" | "energy_mwh") => Line[]} */
  const storages = (what) =>
    found.storages.map((unit, index) => ({
      label: unit.name,
      values: unit[what],
      style: index % 2 ? "dashed" : "bold",
    }));
  /** @type {Line[]} */
  const losses = [
    { label: "load shed", values: found.shed_mw, tone: "alarm", style: "filled" },
    { label: "output curtailed", values: found.curtailed_mw, tone: "warn", style: "dashed" },
  ];
  const power = [...storages("output_mw"), ...losses.filter((line) => line.values.some((mw) => (mw ?? 0) > 1e-4))];
  const units = found.generators.flatMap(({ name, output_mw }) => {
    const planned = view.schedule.steps.map((step) => step.generators?.[name].output_mw ?? 0);
    /** @type {Line[]} */
    const lines = [
      { label: "on the day", values: output_mw },
      { label: "planned", values: planned, style: "dashed" },
    ];
    return planned.some((mw) => mw > 0)
      ? [overTime(view, { name: `${flag.id}/unit/${name}`, title: name, unit: "MW", lines })]
      : [];
  });
  if (!power.length && !units.length) return "";
  const title = found.storages.length ? "Power (above 0 discharges)" : "Power";
  return panel(
    RESPONSE,
    html`<p><small>${INDICATIVE}</small></p>
      <div class="charts">${power.length ? overTime(view, { name: `${flag.id}/power`, title, unit: "MW", lines: power }) : ""}${units}
      ${found.storages.length ? overTime(view, { name: `${flag.id}/energy`, title: "Stored energy", unit: "MWh", lines: storages("energy_mwh") }) : ""}</div>`,
  );
}

/** @type {(view: View, flag: Flag, found: Case) => Markup} */
const details = (view, flag, found) => html`${series(view, flag, found)}
  <div class="columns">${panel("Where", feeder(view, flag, found))}${found.voltage_pu.length ? panel("Voltage without action", voltageMap(view, flag.id, found)) : ""}</div>
  ${found.exchange_mw.length ? responseByAsset(view, found) : response(view, flag, found)}`;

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
    <div class="stack">${summary(view, flag)}${found ? details(view, flag, found) : ""}</div>
  </div>`;
}
