// Voltage without action: at the worst bus as a line, and by bus and time as a map.

import { figure } from "./chart.js";
import { amount, clamp } from "./format.js";
import { shortNames } from "./lettering.js";
import { limitLine, nameAxis, overTime, rowsOverTime } from "./plots.js";
import { html } from "./vendor/lit-html.js";

const MOST_LABELS = 15;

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

/** Stripes, so that the colour does not stand alone. @type {(palette: Palette) => HTMLCanvasElement} */
function stripes(palette) {
  const side = Math.round(6 * devicePixelRatio);
  const tile = Object.assign(document.createElement("canvas"), { width: side, height: side });
  const ctx = /** @type {CanvasRenderingContext2D} */ (tile.getContext("2d"));
  ctx.fillStyle = palette.warn;
  ctx.fillRect(0, 0, side, side);
  ctx.fillStyle = palette.panel;
  for (let x = 0; x < side; x++) ctx.fillRect(x, side - 1 - x, 1, 1);
  return tile;
}

/** @type {(view: View, id: string, found: Case, rowAxis: import("uplot").Axis) => Markup} */
function map(view, id, found, rowAxis) {
  const { buses, v_min_pu, v_max_pu } = view.grid;
  const rows = found.voltage_buses.map((bus) => buses[bus]);
  /** @type {(chart: import("uplot"), palette: Palette) => void} */
  const paint = ({ ctx, valToPos }, palette) => {
    ctx.save();
    const beyond = ctx.createPattern(stripes(palette), "repeat") ?? palette.warn;
    found.voltage_pu.forEach((byStep, row) => {
      const strain = strainAt(view.grid, found, found.voltage_buses[row]);
      const [top, bottom] = [row, row + 1].map((y) => Math.round(valToPos(y, "y", true)));
      byStep.forEach((pu, step) => {
        const [left, right] = [step, step + 1].map((x) => Math.round(valToPos(x, "x", true)));
        const isBeyond = strain(pu) > 1;
        ctx.globalAlpha = isBeyond ? 1 : 0.45 * strain(pu) ** 3;
        ctx.fillStyle = isBeyond ? beyond : palette.ink;
        ctx.fillRect(left, top, right - left, bottom - top);
      });
    });
    ctx.restore();
  };
  const plot = rowsOverTime(view, {
    name: `voltage/${id}`,
    label: "Voltage by bus and time, without action",
    height: 290,
    rowCount: rows.length,
    rowAxis,
    paint,
    read: (step, row) => `bus ${rows[row]} · ${amount(found.voltage_pu[row][step], "p.u.", 3)}`,
  });
  const limits = `beyond ${v_min_pu} or ${v_max_pu} p.u.${found.own_bands.length ? ", or a regulator's band" : ""}`;
  return figure(
    plot,
    [
      ["band ramp", "shaded nearer a limit"],
      ["band beyond", limits],
    ],
    rows.length < buses.length ? `The ${rows.length} most strained of ${buses.length} buses` : "Every bus",
  );
}

/** @type {(view: View, id: string, found: Case, row: number, above: import("uplot").Axis) => Markup} */
function atOneBus(view, id, found, row, above) {
  const bus = found.voltage_buses[row];
  const { min_pu, max_pu } = bandOf(view.grid, found, bus);
  const nearerLimit = found.worst_voltage_pu[bus] < (min_pu + max_pu) / 2 ? min_pu : max_pu;
  return overTime(view, {
    name: `voltage/${id}/worst`,
    title: `At bus ${view.grid.buses[bus]}`,
    unit: "p.u.",
    lines: [{ label: "voltage", values: found.voltage_pu[row] }, limitLine(view, nearerLimit)],
    height: 150,
    above,
  });
}

/** @type {(view: View, flag: Flag, found: Case) => Markup} */
export function voltages(view, flag, found) {
  const names = found.voltage_buses.map((bus) => view.grid.buses[bus]);
  const worstRow = flag.bus === null ? -1 : names.indexOf(flag.bus);
  // Not every row has room for its name, so they are counted off from the worst.
  const every = Math.ceil(names.length / MOST_LABELS);
  const rowAxis = nameAxis(shortNames(names).map((name, row) => ((row - Math.max(worstRow, 0)) % every ? "" : name)));
  return html`${worstRow < 0 ? "" : atOneBus(view, flag.id, found, worstRow, rowAxis)}${map(view, flag.id, found, rowAxis)}`;
}
