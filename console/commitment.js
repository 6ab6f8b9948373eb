// A unit commitment: which generators run, and what they give.

import { figure } from "./chart.js";
import { amount, sum } from "./format.js";
import { shortNames } from "./lettering.js";
import { panel, table } from "./parts.js";
import { nameAxis, overTime, rowsOverTime } from "./plots.js";
import { html } from "./vendor/lit-html.js";

/** @type {(step: Step) => number} */
export const plannedMw = (step) =>
  step.trade_mw ?? sum(Object.values(step.generators ?? {}).map((unit) => unit.output_mw));

/** A row for each generator: a band where it is on, filled to its share of full output.
 * @type {(view: View, rowAxis: import("uplot").Axis) => Markup} */
function rows(view, rowAxis) {
  const { generators, schedule } = view;
  /** @type {(step: number, row: number) => UnitState | undefined} */
  const stateOf = (step, row) => schedule.steps[step]?.generators?.[generators[row].name];
  /** @type {(chart: import("uplot"), palette: Palette) => void} */
  const paint = ({ ctx, valToPos }, palette) => {
    for (const [row, { max_mw }] of generators.entries()) {
      const [top, bottom] = [row + 0.1, row + 0.9].map((y) => valToPos(y, "y", true));
      for (const step of schedule.steps.keys()) {
        const state = stateOf(step, row);
        if (!state?.on) continue;
        const [left, right] = [step, step + 1].map((x) => Math.round(valToPos(x, "x", true)));
        const filled = ((bottom - top) * state.output_mw) / max_mw;
        ctx.fillStyle = palette.inner;
        ctx.fillRect(left, top, right - left, bottom - top);
        ctx.fillStyle = palette.ink;
        ctx.fillRect(left, bottom - filled, right - left, filled);
      }
    }
  };
  const names = generators.map(({ name }) => name);
  const plot = rowsOverTime(view, {
    name: "commitment",
    label: "Which generators are on",
    height: 50 + names.length * (names.length > 12 ? 16 : 28),
    rowCount: names.length,
    rowAxis,
    paint,
    read: (step, row) => {
      const state = stateOf(step, row);
      return `${names[row]} · ${state?.on ? amount(state.output_mw, "MW", 1) : "off"}`;
    },
  });
  return figure(plot, [
    ["band inner", "on"],
    ["band", "planned share of its full output"],
  ]);
}

/** @type {(view: View) => Markup} */
export function commitment(view) {
  const { steps } = view.schedule;
  const lines = [{ label: "Planned output", values: steps.map(plannedMw) }];
  const rowAxis = nameAxis(shortNames(view.generators.map(({ name }) => name)));
  const cells = steps.map((step, index) => [
    view.times[index],
    ...view.generators.map(({ name }) =>
      step.generators?.[name].on ? amount(step.generators[name].output_mw, "MW", 1) : "off",
    ),
  ]);
  return panel(
    "Commitment over forecast net demand",
    html`${overTime(view, { name: "Planned output", unit: "MW", lines, fan: view.net_demand_mw, fanOf: "Net demand", height: 180, above: rowAxis })}
      ${rows(view, rowAxis)}
      <details><summary>All ${steps.length} steps as a table</summary>
        <div class="tall" tabindex="0" role="group" aria-label="Each generator's output by step">${table(["From", ...view.generators.map((unit) => `>${unit.name}`)], cells)}</div></details>`,
  );
}
