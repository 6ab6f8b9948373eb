// Charts over the steps of a delivery day.

import { figure, shade } from "./chart.js";
import { amount, clamp, greatest, number } from "./format.js";
import { widestPx, widthPx } from "./lettering.js";
import uPlot from "./vendor/uplot.js";

/** Between an axis's labels and the plot, with the ticks. */
const TICK_PX = 12;
const LEAST_AXIS_PX = 48;
/** What an axis's own label takes beside that. */
const AXIS_LABEL_PX = 16;

/** @type {(view: View, name: string) => string} */
export const keyOf = (view, name) => `${view.schedule.day}/${view.schedule.revision}/${name}`;

/** Steps, not instants, run along it, so an hour that the clocks repeat has its own place.
 * @type {(view: View) => uPlot.Axis} */
function timeAxis({ times, step_hours }) {
  const offsets = [...new Set(times.map((time) => time.slice(5)))];
  const change = times.findIndex((time) => !time.endsWith(offsets[0]));
  return {
    size: 24,
    label:
      change < 0
        ? `Site time, UTC${offsets[0]}`
        : `UTC${offsets[0]}; from ${times[change].slice(0, 5)}, UTC${offsets[1]}`,
    splits: (chart) => {
      const hourPx = chart.bbox.width / uPlot.pxRatio / (times.length * step_hours);
      const hours = [2, 3, 4, 6].find((spacing) => spacing * hourPx > 46) ?? 12;
      /** @type {(time: string, step: number) => boolean} */
      const isTick = (time, step) =>
        time.slice(3, 5) === "00" &&
        Number(time.slice(0, 2)) % hours === 0 &&
        !times[step - 1 / step_hours]?.startsWith(time.slice(0, 5));
      return [...times.keys()].filter((step) => isTick(times[step], step));
    },
    values: (_, steps) => steps.map((step) => (step === times.length - 1 ? "24:00" : times[step].slice(0, 5))),
  };
}

/** The cursor reads the step that it is in, not the nearest boundary. @type {(view: View) => uPlot.Cursor} */
const stepCursor = (view) => ({ dataIdx: (_chart, _series, _nearest, x) => stepAt(view, x) });

/** @type {(view: View, x: number) => number} */
const stepAt = (view, x) => clamp(Math.floor(x), 0, view.times.length - 2);

/** With as many decimals as tell them apart. @type {(ticks: number[], increment: number) => string[]} */
function tickLabels(ticks, increment) {
  const digits = increment.toFixed(8).replace(/0+$/, "").split(".")[1].length;
  return ticks.map((tick) => number(tick, digits));
}

/** On the left, and as wide as its figures. @type {(label: string, leastPx?: number) => uPlot.Axis} */
export const valueAxis = (label, leastPx = LEAST_AXIS_PX) => ({
  label,
  size: (_chart, labels) => Math.max(leastPx, widestPx(labels ?? []) + TICK_PX),
  space: 26,
  values: (_chart, ticks, _axis, _space, increment) => tickLabels(ticks, increment),
});

/** Along the bottom. A figure that would run off the chart is left out. @type {(label: string) => uPlot.Axis} */
export const valueAxisAcross = (label) => ({
  label,
  size: 24,
  space: (_chart, _axis, least, most) => Math.max(56, widestPx([number(least, 0), number(most, 0)]) + 16),
  values: (chart, ticks, _axis, _space, increment) =>
    tickLabels(ticks, increment).map((text, place) =>
      chart.valToPos(ticks[place], "x", true) / uPlot.pxRatio + widthPx(text) / 2 < chart.width ? text : "",
    ),
});

/** A name beside each row, or `""` for none. @type {(names: string[]) => uPlot.Axis} */
export const nameAxis = (names) => ({
  size: Math.max(LEAST_AXIS_PX + AXIS_LABEL_PX, widestPx(names) + TICK_PX),
  grid: { show: false },
  splits: () => [...names.keys()].filter((row) => names[row]).map((row) => row + 0.5),
  values: () => names.filter(Boolean),
});

/** A lower or an upper limit. All have one look and one entry in the legend.
 * @type {(view: View, value: number) => Line} */
export const limitLine = (view, value) => ({
  label: "limit",
  values: view.schedule.steps.map(() => value),
  tone: "muted",
  style: "dashed",
});

/**
 * @param {View} view
 * @param {{name: string, unit: string, lines: Line[], title?: string, fan?: Fan, fanOf?: string, spell?: number[],
 *   height?: number, version?: string, above?: uPlot.Axis}} what `version` changes with lines that a revision does
 *   not fix. `above` is the `nameAxis` of a chart beneath, whose hours these are to line up with.
 * @returns {Markup}
 */
export function overTime(view, { name, unit, lines, title, fan, fanOf, spell, height = 170, version = "", above }) {
  const edges = fan ? [fan.p95, fan.p05, fan.p75, fan.p25] : [];
  const all = [...edges, ...lines.map((line) => line.values)];
  const digits = greatest(all.flat().map((value) => Math.abs(value ?? 0))) < 20 ? 3 : 1;
  const paths = uPlot.paths.stepped?.({ align: 1 });
  /** @type {(line: Line, palette: Palette) => uPlot.Series} */
  const series = ({ values, tone = "ink", style = "bold" }, palette) => ({
    // A level, such as stored energy, has a value at each boundary and runs straight between them.
    paths: values.length === view.times.length ? undefined : paths,
    points: { show: false },
    stroke: palette[tone],
    width: style === "bold" ? 2.2 : 1.1,
    dash: style === "dashed" ? [5, 3] : undefined,
    fill: style === "filled" ? `${palette[tone]}55` : undefined,
  });
  /** @type {Plot} */
  const plot = {
    key: keyOf(view, name) + version,
    label: title ?? name,
    height,
    make: (palette) => ({
      data: [
        [...view.times.keys()],
        ...all.map((values) => view.times.map((_, step) => values[step] ?? values[step - 1] ?? null)),
      ],
      options: {
        scales: { x: { time: false } },
        axes: [timeAxis(view), valueAxis(unit, above && Number(above.size) - AXIS_LABEL_PX)],
        cursor: stepCursor(view),
        series: [
          {},
          ...edges.map(() => ({ paths, stroke: palette.inner, width: 0.5, points: { show: false } })),
          ...lines.map((line) => series(line, palette)),
        ],
        bands: fan
          ? [
              { series: [1, 2], fill: palette.outer },
              { series: [3, 4], fill: palette.inner },
            ]
          : [],
        hooks: { drawAxes: [(chart) => spell && shade(chart, spell[0], spell[1], palette.warn, 0.16)] },
      },
    }),
    read: (index) => {
      const step = stepAt(view, index);
      const range = fan
        ? [`90 % within ${number(fan.p05[step], digits)} to ${amount(fan.p95[step], unit, digits)}`]
        : [];
      const values = lines.map((line) => `${line.label} ${amount(line.values[step] ?? NaN, unit, digits)}`);
      return [view.times[step], ...values, ...range].join(" · ");
    },
  };
  const named = lines.filter((line, place) => lines.findIndex(({ label }) => label === line.label) === place);
  /** @type {[string, string][]} */
  const legend = named.map((line) => [`${line.tone ?? "ink"} ${line.style ?? "bold"}`, line.label]);
  if (fan && fanOf) legend.push(["band inner", `${fanOf}: middle half`], ["band outer", "9 in 10"]);
  if (spell) legend.push(["band spell", "unusual"]);
  return figure(plot, legend, title);
}

/**
 * A row for each of several things, first at the top, over the day's steps. `paint` draws the cells, and `read` says
 * what is in the one under the cursor.
 * @param {View} view
 * @param {{name: string, label: string, height: number, rowCount: number, rowAxis: uPlot.Axis,
 *   paint: (chart: uPlot, palette: Palette) => void, read: (step: number, row: number) => string}} what
 * @returns {Plot}
 */
export const rowsOverTime = (view, { name, label, height, rowCount, rowAxis, paint, read }) => ({
  key: keyOf(view, name),
  label,
  height,
  make: (palette) => ({
    // uPlot needs a series for its cursor to follow, so it gets one that is not drawn.
    data: [[...view.times.keys()], view.times.map(() => 0)],
    options: {
      scales: { x: { time: false }, y: { range: [0, rowCount], dir: -1 } },
      cursor: { ...stepCursor(view), y: true },
      series: [{}, { paths: () => null, points: { show: false } }],
      axes: [timeAxis(view), rowAxis],
      hooks: { draw: [(chart) => paint(chart, palette)] },
    },
  }),
  read: (index, y) => {
    const step = stepAt(view, index);
    return `${view.times[step]} · ${read(step, clamp(Math.floor(y), 0, rowCount - 1))}`;
  },
});
