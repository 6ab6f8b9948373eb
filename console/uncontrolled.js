// The paper's figure 3h: by cluster, what an AC power flow finds if nobody acts.

import { figure } from "./chart.js";
import { amount, clamp, counted, greatest, number, sum } from "./format.js";
import { shortNames } from "./lettering.js";
import { panel } from "./parts.js";
import { keyOf, nameAxis, valueAxisAcross } from "./plots.js";
import { html } from "./vendor/lit-html.js";

const ROW_PX = 22;

/** A row for each cluster, as their names would not fit side by side. `which` is the place of the quantity in
 * each cluster's spread.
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
  const range = [least >= 0 ? Math.max(0, least - margin) : least - margin, most + margin];
  /** @type {(chart: import("uplot"), palette: Palette) => void} */
  const paint = ({ ctx, valToPos }, palette) => {
    for (const [place, own] of levels.entries()) {
      const [low, lower, middle, upper, high] = own.map((level) => valToPos(level, "x", true));
      const [top, bottom] = [place + 0.2, place + 0.8].map((y) => valToPos(y, "y", true));
      Object.assign(ctx, { strokeStyle: palette.inner, lineWidth: 2 * devicePixelRatio });
      ctx.strokeRect(low, top, high - low, bottom - top);
      const bands = [
        { colour: palette.outer, left: low, right: high },
        { colour: palette.inner, left: lower, right: upper },
        { colour: palette.ink, left: middle - devicePixelRatio, right: middle + devicePixelRatio },
      ];
      for (const { colour, left, right } of bands) {
        ctx.fillStyle = colour;
        ctx.fillRect(left, top, right - left, bottom - top);
      }
    }
  };
  /** @type {Plot} */
  const plot = {
    key: keyOf(view, title),
    label: title,
    height: 50 + ids.length * ROW_PX,
    make: (palette) => ({
      // uPlot needs a series for its cursor to follow, so it gets one that is not drawn.
      data: [range, [0, 0]],
      options: {
        scales: { x: { time: false }, y: { range: [0, ids.length], dir: -1 } },
        cursor: { x: false, y: true },
        series: [{}, { paths: () => null, points: { show: false } }],
        axes: [valueAxisAcross(unit), nameAxis(shortNames(ids))],
        hooks: { draw: [(chart) => paint(chart, palette)] },
      },
    }),
    read: (_, y) => {
      const row = clamp(Math.floor(y), 0, ids.length - 1);
      const [low, , middle, , high] = levels[row];
      return middle === undefined
        ? ids[row]
        : `${ids[row]} · median ${amount(middle, unit, digits)} · 90 % within ${number(low, digits)} to ${number(high, digits)}`;
    },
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
  const isCalm = view.uncontrolled.every(({ spread }) => !spread.p95[0]);
  const calm = html`<p>In each cluster, the voltage stays within its limits in at least 95 % of the scenarios.</p>`;
  return panel(
    "Each cluster if nobody acts, by AC power flow",
    html`${isCalm && !collapsed ? calm : ""}<div class="charts">${isCalm ? "" : boxes(view, 0, "Voltage beyond its limit", "p.u.", 4)}${boxes(view, 1, "Cost of the import", view.schedule.currency, 0)}</div>
      ${collapsed ? html`<p>Left out: ${counted(collapsed, "scenario")} that the grid cannot carry at all without action.</p>` : ""}`,
  );
}
