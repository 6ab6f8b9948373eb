// The paper's figure 3h: by cluster, what an AC power flow finds if nobody acts.

import { figure } from "./chart.js";
import { amount, counted, greatest, number, sum } from "./format.js";
import { panel } from "./parts.js";
import { keyOf, valueAxis } from "./plots.js";
import { html } from "./vendor/lit-html.js";

/** `which` is the place of the quantity in each cluster's spread.
 * @type {(view: View, which: number, title: string, unit: string, digits: number) => Markup} */
function boxes(view, which, title, unit, digits) {
  const ids = view.schedule.reduction.representatives.map(({ id }) => id);
  const levels = view.uncontrolled.map(({ spread }) =>
    [spread.p05, spread.p25, spread.p50, spread.p75, spread.p95].map((figures) => figures[which]),
  );
  const known = levels.flat().filter((level) => level !== undefined);
  const least = Math.min(...known);
  const most = greatest(known);
  const margin = Math.max(0.08 * (most - least), 10 ** (1 - digits));
  /** @type {(chart: import("uplot"), palette: Palette) => void} */
  const paint = ({ ctx, valToPos }, palette) => {
    for (const [place, own] of levels.entries()) {
      const [low, lower, middle, upper, high] = own.map((level) => valToPos(level, "y", true));
      const [left, right] = [place - 0.25, place + 0.25].map((x) => valToPos(x, "x", true));
      for (const [colour, top, bottom] of /** @type {const} */ ([
        [palette.outer, high, low],
        [palette.inner, upper, lower],
        [palette.ink, middle - 1, middle + 1],
      ])) {
        ctx.fillStyle = colour;
        ctx.fillRect(left, top, right - left, bottom - top);
      }
    }
  };
  /** @type {Plot} */
  const plot = {
    key: keyOf(view, title),
    label: title,
    height: 190,
    make: (palette) => ({
      data: [[...ids.keys()], ids.map(() => least)],
      options: {
        scales: {
          x: { time: false, range: [-0.5, ids.length - 0.5] },
          y: { range: [least >= 0 ? Math.max(0, least - margin) : least - margin, most + margin] },
        },
        series: [{}, { paths: () => null, points: { show: false } }],
        axes: [
          {
            label: "Cluster",
            size: 24,
            grid: { show: false },
            splits: () => [...ids.keys()],
            values: () => ids.map((id) => id.slice(-8)),
          },
          { ...valueAxis(unit), size: 56 },
        ],
        hooks: { draw: [(chart) => paint(chart, palette)] },
      },
    }),
    read: (at) =>
      levels[at][2] === undefined
        ? ids[at]
        : `${ids[at]} · median ${amount(levels[at][2], unit, digits)} · 90 % within ${number(levels[at][0], digits)} to ${number(levels[at][4], digits)}`,
  };
  return known.length
    ? figure(
        plot,
        [
          ["bold", "median"],
          ["band inner", "middle half"],
          ["band outer", "9 in 10"],
        ],
        title,
      )
    : "";
}

/** @type {(view: View) => Markup} */
export function uncontrolled(view) {
  if (!view.uncontrolled.length) return "";
  const collapsed = sum(view.uncontrolled.map((cluster) => cluster.collapsed));
  return panel(
    "Each cluster if nobody acts, by AC power flow",
    html`<div class="charts">${boxes(view, 0, "Voltage beyond its limit", "p.u.", 4)}${boxes(view, 1, "Cost of the import", view.schedule.currency, 0)}</div>
      ${collapsed ? html`<p>Left out: ${counted(collapsed, "scenario")} that the grid cannot carry at all without action.</p>` : ""}`,
  );
}
