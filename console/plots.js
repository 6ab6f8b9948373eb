// Charts over the steps of a delivery day.

import { figure, shade } from "./chart.js";
import { amount, clamp, greatest, number } from "./format.js";
import uPlot from "./vendor/uplot.js";

/** @type {(view: View, name: string) => string} */
export const keyOf = (view, name) => `${view.schedule.day}/${view.schedule.revision}/${name}`;

/** Steps, not instants, run along it, so an hour that the clocks repeat has its own place.
 * @type {(view: View) => uPlot.Axis} */
function timeAxis({ times, step_hours }) {
  const offsets = [...new Set(times.map((time) => time.slice(5)))];
  const change = times.findIndex((time) => !time.endsWith(offsets[0]));
  return {
    size: 24,
    label: `Site time, UTC${offsets[0]}${change < 0 ? "" : `; from ${times[change].slice(0, 5)}, UTC${offsets[1]}`}`,
    splits: (chart) => {
      const widthOfHour = (chart.width - 70) / (times.length * step_hours);
      const hours = [2, 3, 4, 6].find((spacing) => spacing * widthOfHour > 52) ?? 12;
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

/** @type {(label: string) => uPlot.Axis} */
export const valueAxis = (label) => ({
  label,
  size: 48,
  space: 26,
  values: (_chart, ticks, _axis, _space, increment) =>
    ticks.map((tick) => number(tick, Math.min(String(increment).split(".")[1]?.length ?? 0, 4))),
});

/**
 * @param {View} view
 * @param {{name: string, unit: string, lines: Line[], title?: string, fan?: Fan, fanOf?: string, spell?: number[],
 *   height?: number, version?: string}} what `version` changes with lines that a revision does not fix.
 * @returns {Markup}
 */
export function overTime(view, { name, unit, lines, title, fan, fanOf, spell, height = 170, version = "" }) {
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
    width: style === "bold" ? 2 : 1.2,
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
        axes: [timeAxis(view), valueAxis(unit)],
        cursor: stepCursor(view),
        series: [
          {},
          ...edges.map(() => ({ paths, stroke: "transparent", points: { show: false } })),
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
  /** @type {[string, string][]} */
  const legend = lines.map((line) => [`${line.tone ?? "ink"} ${line.style ?? "bold"}`, line.label]);
  if (fan && fanOf) legend.push(["band inner", `${fanOf}: middle half`], ["band outer", "9 in 10"]);
  if (spell) legend.push(["band spell", "unusual"]);
  return figure(plot, legend, title);
}

/** The width of an axis with these labels, cut to `mostLetters`.
 * @type {(labels: string[], mostLetters: number) => number} */
export const labelWidth = (labels, mostLetters) =>
  14 + 7 * Math.min(mostLetters, greatest(labels.map((label) => label.length)));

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
      axes: [timeAxis(view), { grid: { show: false }, ...rowAxis }],
      hooks: { draw: [(chart) => paint(chart, palette)] },
    },
  }),
  read: (index, y) => {
    const step = stepAt(view, index);
    return `${view.times[step]} · ${read(step, clamp(Math.floor(y), 0, rowCount - 1))}`;
  },
});
