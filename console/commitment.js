// A unit commitment: which generators run, and what they give.

import { figure } from "./chart.js";
import { amount, sum } from "./format.js";
import { panel, table } from "./parts.js";
import { keyOf, overTime, stepCursor, timeAxis } from "./plots.js";
import { html } from "./vendor/lit-html.js";

/** @type {(step: Step) => number} */
export const plannedMw = (step) => step.trade_mw ?? sum(Object.values(step.generators ?? {}).map((it) => it.output_mw));

/** A row for each generator: a band where it is on, filled to its share of full output. @type {(view: View) => Markup} */
function rows(view) {
  const { generators, schedule } = view;
  /** @type {(step: number, row: number) => UnitState | undefined} */
  const stateOf = (step, row) => schedule.steps[step]?.generators?.[generators[row].name];
  /** @type {(chart: import("uplot"), palette: Palette) => void} */
  const paint = ({ ctx, valToPos }, palette) => {
    for (const [row, { max_mw }] of generators.entries()) {
      const [top, bottom] = [row + 0.1, row + 0.9].map((y) => valToPos(y, "y", true));
      for (const step of schedule.steps.keys()) {
        const [state, [left, right]] = [
          stateOf(step, row),
          [step, step + 1].map((x) => Math.round(valToPos(x, "x", true))),
        ];
        if (!state?.on) continue;
        const filled = ((bottom - top) * state.output_mw) / max_mw;
        ctx.fillStyle = palette.outer;
        ctx.fillRect(left, top, right - left, bottom - top);
        ctx.fillStyle = palette.muted;
        ctx.fillRect(left, bottom - filled, right - left, filled);
      }
    }
  };
  /** @type {Plot} */
  const plot = {
    key: keyOf(view, "commitment"),
    label: "Which generators are on",
    height: 50 + generators.length * (generators.length > 12 ? 16 : 28),
    make: (palette) => ({
      data: [[...view.times.keys()], view.times.map(() => 0)],
      options: {
        scales: { x: { time: false }, y: { range: [0, generators.length], dir: -1 } },
        cursor: { ...stepCursor(view), y: true },
        series: [{}, { paths: () => null, points: { show: false } }],
        axes: [
          timeAxis(view),
          {
            size: Math.max(64, 14 + 7 * Math.min(16, Math.max(...generators.map((it) => it.name.length)))),
            grid: { show: false },
            splits: () => generators.map((_, row) => row + 0.5),
            values: () => generators.map((it) => it.name.slice(0, 16)),
          },
        ],
        hooks: { draw: [(chart) => paint(chart, palette)] },
      },
    }),
    read: (index, y) => {
      const [step, row] = [
        Math.min(index, schedule.steps.length - 1),
        Math.min(Math.max(Math.floor(y), 0), generators.length - 1),
      ];
      const state = stateOf(step, row);
      return `${view.times[step]} · ${generators[row].name} · ${state?.on ? amount(state.output_mw, "MW", 1) : "off"}`;
    },
  };
  return figure(plot, [
    ["band outer", "on"],
    ["band muted", "planned share of its full output"],
  ]);
}

/** @type {(view: View) => Markup} */
export function commitment(view) {
  const { steps } = view.schedule;
  const lines = [{ label: "Planned output", values: steps.map(plannedMw) }];
  const cells = steps.map((step, index) => [
    view.times[index],
    ...view.generators.map(({ name }) =>
      step.generators?.[name].on ? amount(step.generators[name].output_mw, "MW", 1) : "off",
    ),
  ]);
  return panel(
    "Commitment over forecast net demand",
    html`${overTime(view, { name: "Planned output", unit: "MW", lines, fan: view.net_demand_mw, fanOf: "Net demand", height: 180 })}
      ${rows(view)}
      <details><summary>All ${steps.length} steps as a table</summary>
        <div class="tall" tabindex="0">${table(["From", ...view.generators.map((it) => `>${it.name}`)], cells)}</div></details>`,
  );
}
