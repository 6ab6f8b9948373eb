// One scenario in detail: how it differs from the others, where the grid is strained, and the response.

import { feeder } from "./feeder.js";
import { counted, LEAST_SHOWN, sum } from "./format.js";
import { INDICATIVE, operation, storage } from "./operation.js";
import { panel } from "./parts.js";
import { overTime } from "./plots.js";
import { link } from "./state.js";
import { html } from "./vendor/lit-html.js";
import { voltages } from "./voltage.js";

const RESPONSE = "Response on the day (indicative)";
/** The others are a click away. */
const MOST_GENERATORS_SHOWN = 6;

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

/** A chart for each generator that is planned to run, those that depart most from their plan first.
 * @type {(view: View, flag: Flag, found: Case) => Markup[]} */
function generators(view, flag, found) {
  const units = found.generators.map(({ name, output_mw }) => {
    const planned = view.schedule.steps.map((step) => step.generators?.[name].output_mw ?? 0);
    return { name, output_mw, planned, departure: sum(planned.map((mw, step) => Math.abs(output_mw[step] - mw))) };
  });
  return units
    .filter(({ planned }) => planned.some((mw) => mw > 0))
    .toSorted((one, other) => other.departure - one.departure)
    .map(({ name, output_mw, planned }) => {
      /** @type {Line[]} */
      const lines = [
        { label: "on the day", values: output_mw },
        { label: "planned", values: planned, style: "dashed" },
      ];
      return overTime(view, { name: `${flag.id}/unit/${name}`, title: name, unit: "MW", lines });
    });
}

/** For a unit commitment, and for a revision that was stored without its dispatch by asset.
 * @type {(view: View, flag: Flag, found: Case) => Markup} */
function response(view, flag, found) {
  /** @type {Line[]} */
  const losses = [
    { label: "load shed", values: found.shed_mw, tone: "alarm", style: "filled" },
    { label: "output curtailed", values: found.curtailed_mw, tone: "warn", style: "dashed" },
  ];
  const lines = losses.filter((line) => line.values.some((mw) => (mw ?? 0) >= LEAST_SHOWN));
  const lost = lines.length
    ? overTime(view, { name: `${flag.id}/lost`, title: "Not delivered", unit: "MW", lines })
    : "";
  const units = generators(view, flag, found);
  const storages = storage(view, { ...found, id: flag.id });
  if (!lost && !units.length && !storages) return "";
  const others = units.slice(MOST_GENERATORS_SHOWN);
  return html`${panel(
    RESPONSE,
    html`<p><small>${INDICATIVE}</small></p>
      <div class="charts">${lost}${units.slice(0, MOST_GENERATORS_SHOWN)}</div>
      ${others.length ? html`<details><summary>${counted(others.length, "other generator")}</summary><div class="charts">${others}</div></details>` : ""}`,
  )}${storages}`;
}

/** @type {(view: View, flag: Flag, found: Case) => Markup} */
export const details = (view, flag, found) => html`${series(view, flag, found)}
  <div class="columns">${panel("Where", feeder(view, flag, found))}${found.voltage_pu.length ? panel("Voltage without action", voltages(view, flag, found)) : ""}</div>
  ${found.exchange_mw.length ? responseByAsset(view, found) : response(view, flag, found)}`;
