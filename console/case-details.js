// One scenario in detail: how it differs from the others, where the grid is strained, and the response.

import { feeder } from "./feeder.js";
import { INDICATIVE, operation } from "./operation.js";
import { panel } from "./parts.js";
import { overTime } from "./plots.js";
import { link } from "./state.js";
import { html } from "./vendor/lit-html.js";
import { voltageMap } from "./voltage.js";

const RESPONSE = "Response on the day (indicative)";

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
export const details = (view, flag, found) => html`${series(view, flag, found)}
  <div class="columns">${panel("Where", feeder(view, flag, found))}${found.voltage_pu.length ? panel("Voltage without action", voltageMap(view, flag.id, found)) : ""}</div>
  ${found.exchange_mw.length ? responseByAsset(view, found) : response(view, flag, found)}`;
