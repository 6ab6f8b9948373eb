// Voltage by bus and time, as a map.

import { figure } from "./chart.js";
import { amount, clamp } from "./format.js";
import { labelWidth, rowsOverTime } from "./plots.js";

const NAME_LETTERS = 12;
const MOST_LABELS = 17;

/** @type {(grid: Grid, found: Case, bus: number) => {min_pu: number, max_pu: number}} */
export const bandOf = (grid, found, bus) =>
  found.own_bands.find((band) => band.bus === bus) ?? { min_pu: grid.v_min_pu, max_pu: grid.v_max_pu };

/** Zero at nominal voltage, or at the middle of a regulator's band, and one at a limit.
 * @type {(grid: Grid, found: Case, bus: number) => (pu: number) => number} */
function strainAt(grid, found, bus) {
  const band = bandOf(grid, found, bus);
  const { min_pu, max_pu } = band;
  const middle = "bus" in band ? (min_pu + max_pu) / 2 : clamp(1, min_pu + 1e-3, max_pu - 1e-3);
  return (pu) => (pu === middle ? 0 : (pu - middle) / ((pu < middle ? min_pu : max_pu) - middle));
}

/** @type {(view: View, id: string, found: Case) => Markup} */
export function voltageMap(view, id, found) {
  const { buses, v_min_pu, v_max_pu } = view.grid;
  const rows = found.voltage_buses.map((bus) => buses[bus]);
  /** @type {(chart: import("uplot"), palette: Palette) => void} */
  const paint = ({ ctx, valToPos }, palette) => {
    ctx.save();
    found.voltage_pu.forEach((byStep, row) => {
      const strain = strainAt(view.grid, found, found.voltage_buses[row]);
      const [top, bottom] = [row, row + 1].map((y) => Math.round(valToPos(y, "y", true)));
      byStep.forEach((pu, step) => {
        const [left, right] = [step, step + 1].map((x) => Math.round(valToPos(x, "x", true)));
        const isBeyond = strain(pu) > 1;
        ctx.globalAlpha = isBeyond ? 1 : 0.45 * strain(pu) ** 3;
        ctx.fillStyle = isBeyond ? palette.warn : palette.ink;
        ctx.fillRect(left, top, right - left, bottom - top);
        ctx.fillStyle = palette.panel;
        if (isBeyond) ctx.fillRect((left + right) / 2 - 1, (top + bottom) / 2 - 1, 2, 2);
      });
    });
    ctx.restore();
  };
  const every = Math.ceil(rows.length / MOST_LABELS);
  const plot = rowsOverTime(view, {
    name: `voltage/${id}`,
    label: "Voltage by bus and time, without action",
    height: 290,
    rowCount: rows.length,
    rowAxis: {
      label: "Bus",
      size: labelWidth(rows, NAME_LETTERS),
      splits: () => [...rows.keys()].filter((row) => row % every === 0).map((row) => row + 0.5),
      values: (_, places) => places.map((place) => rows[Math.floor(place)].slice(-NAME_LETTERS)),
    },
    paint,
    read: (step, row) => `bus ${rows[row]} · ${amount(found.voltage_pu[row][step], "p.u.", 3)}`,
  });
  const limits = `beyond ${v_min_pu} or ${v_max_pu} p.u.${found.own_bands.length ? ", or a regulator's band" : ""}`;
  const title = rows.length < buses.length ? `The ${rows.length} most strained of ${buses.length} buses` : "";
  return figure(
    plot,
    [
      ["band ramp", "shaded nearer a limit"],
      ["band beyond", limits],
    ],
    title,
  );
}
