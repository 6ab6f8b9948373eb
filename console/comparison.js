// The paper's tables and figures, for the report of `pdsr compare`.

import { figure } from "./chart.js";
import { finding } from "./finding.js";
import { amount, counted, greatest, number, percent } from "./format.js";
import { gapShare, methods } from "./methods.js";
import { panel, table } from "./parts.js";
import { overTime, valueAxis } from "./plots.js";
import { link, route } from "./state.js";
import { uncontrolled } from "./uncontrolled.js";
import { html } from "./vendor/lit-html.js";

/**
 * @param {{title: string, x: number[], xAxis: import("uplot").Axis, unit: string, isLog?: boolean,
 *   lines: {label: string, values: (number | null)[], style: "bold" | "thin" | "dashed" | "dots"}[],
 *   legend: [string, string][], read: (index: number) => string}} what
 * @returns {Markup}
 */
function lines({ title, x, xAxis, unit, isLog, lines, legend, read }) {
  /** @type {[number, number]} */
  const range = isLog ? [x[0] / 1.05, x[x.length - 1] * 1.05] : [x[0] - 0.5, x[x.length - 1] + 0.5];
  /** @type {Plot} */
  const plot = {
    key: title + lines.map((line) => line.style).join(),
    label: title,
    height: 240,
    read,
    make: (palette) => ({
      data: [x, ...lines.map((line) => line.values)],
      options: {
        scales: { x: { time: false, range, distr: isLog ? 3 : 1 } },
        axes: [{ size: 24, ...xAxis }, valueAxis(unit)],
        series: [
          {},
          ...lines.map(({ style }) => ({
            stroke: style === "thin" ? palette.inner : palette.ink,
            width: style === "bold" ? 2.5 : 1.2,
            dash: style === "dashed" ? [5, 3] : undefined,
            paths: style === "dots" ? () => null : undefined,
            points: { show: style === "bold" || style === "dots", size: 6 },
          })),
        ],
      },
    }),
  };
  return figure(plot, legend, title);
}

/** @type {(found: Comparison) => Markup} */
function effectiveness({ methods: all }) {
  const shown = all.filter((method) => method.effectiveness_percent.length);
  if (!shown.length) return "";
  const places = Array.from(
    { length: greatest(shown.map((method) => method.effectiveness_percent.length)) },
    (_, at) => at,
  );
  const chart = lines({
    title: "Each dot is one representative",
    x: [...shown.keys()],
    xAxis: {
      splits: () => [...shown.keys()],
      values: () => shown.map((method) => method.name.replace("Fast forward", "FF")),
      rotate: -60,
      size: 52,
    },
    unit: "Rise of the gap, points",
    lines: places.map((at) => ({
      label: "",
      style: "dots",
      values: shown.map((method) => method.effectiveness_percent[at] ?? null),
    })),
    legend: [],
    read: (at) =>
      `${shown[at].name} · ${shown[at].effectiveness_percent.map((rise) => number(rise ?? 0, 3)).join(", ")}`,
  });
  const [pdsr] = all;
  const rows = pdsr.effectiveness_percent.map((rise, at) => [
    pdsr.representatives[at] ?? "",
    percent(pdsr.weights[at]),
    rise === null ? "–" : amount(rise, "points", 3),
  ]);
  return panel(
    "Scenario effectiveness: how the gap rises without a representative",
    html`<p>Each representative is dropped in turn, and the day is planned on the rest. Its effectiveness is how much
      the gap then rises, in percentage points: near or below 0, it was not needed. Its weight is the chance of the
      scenarios that it stands for.</p>
      <div class="charts">${table(["PDSR's representative", ">Weight", ">Effectiveness"], rows)}${chart}</div>`,
  );
}

/** @type {(found: Comparison) => Markup} */
function betaScan({ beta_sweep: points, currency }) {
  if (!points.length) return "";
  const chart = lines({
    title: "Each scaled from 0 to 1",
    x: points.map((point) => point.beta),
    isLog: true,
    xAxis: {
      label: `β, ${currency}, and the K that it gives`,
      splits: () => points.filter((_, at) => at % 2 === 0).map((point) => point.beta),
      filter: (_, splits) => splits,
      values: () => points.filter((_, at) => at % 2 === 0).map((point) => `${number(point.beta, 0)}\nK = ${point.k}`),
      size: 40,
    },
    unit: "Normalised",
    lines: [
      { label: "SPDD", style: "dashed", values: points.map((point) => point.normalised.spdd) },
      { label: "PDDBI", style: "bold", values: points.map((point) => point.normalised.pddbi) },
      { label: "K/N", style: "thin", values: points.map((point) => point.normalised.k_over_n) },
    ],
    legend: [
      ["dashed", "SPDD"],
      ["bold", "PDDBI"],
      ["inner", "K/N"],
    ],
    read: (at) =>
      `β ${number(points[at].beta, 0)} · K = ${points[at].k} · SPDD ${amount(points[at].spdd, currency, 2)} · PDDBI ${points[at].pddbi?.toFixed(2) ?? "–"}`,
  });
  return panel(
    "The scan of β: how many representatives are enough?",
    html`<p>β is a price put on each representative: the higher it is, the fewer PDSR keeps. K/N is the share of the
      scenarios that it keeps. SPDD, the sum of problem-driven distances, measures what is lost by letting them stand
      in for the rest. PDDBI, the problem-driven Davies–Bouldin index, measures how far their groups overlap. For all
      three, lower is better.</p>${chart}`,
  );
}

/** @type {(found: Comparison) => Markup} */
function curves({ curves: all }) {
  const rival = route().rival ?? "KM-E";
  const charts = [...new Set(all.map((curve) => curve.scenario_count))].map((count) => {
    const own = all.filter((curve) => curve.scenario_count === count && curve.k.length).toReversed();
    if (!own.length) return "";
    return lines({
      title: `N = ${count}`,
      x: own[0].k,
      xAxis: { label: "Representatives, K", splits: () => own[0].k },
      unit: "Gap, %",
      lines: own.map((curve) => ({
        label: curve.method,
        values: curve.gap_percent,
        style: curve.method === "PDSR" ? "bold" : curve.method === rival ? "dashed" : "thin",
      })),
      legend: [
        ["bold", "PDSR"],
        ["dashed", rival],
        ["inner", "the others"],
      ],
      read: (at) =>
        own
          .filter((curve) => ["PDSR", rival].includes(curve.method))
          .map((curve) => `${curve.method} ${gapShare(curve.gap_percent[at])}`)
          .join(" · "),
    });
  });
  const names = [...new Set(all.map((curve) => curve.method))].slice(1);
  return panel(
    "The gap against N and K",
    html`<p>Each method's gap when it may keep K representatives of the first N scenarios. Lower is better.</p>
      <p class="buttons">Pick out: ${names.map((name) => html`<a href=${link({ rival: name })} aria-current=${name === rival}>${name}</a>`)}</p>
      <div class="charts">${charts}</div>`,
  );
}

/** @type {(view: View, found: Comparison) => Markup} */
function clusters(view, { clusters: all }) {
  const chosen = all.find((cluster) => cluster.id === route().cluster) ?? all[0];
  if (!chosen) return "";
  const charts = chosen.series.map(({ name, unit, fan, values }) =>
    overTime(view, {
      name: `cluster/${chosen.id}/${name}`,
      title: name,
      unit,
      fan,
      fanOf: "its cluster",
      lines: [{ label: chosen.id, values: values ?? [] }],
    }),
  );
  return panel(
    "PDSR's representatives over their clusters",
    html`<p>A cluster is the group of scenarios that one representative stands for. This is that of
      <span class="id">${chosen.id}</span>.</p>
      <p class="buttons">${all.map((cluster) => html`<a class="id" href=${link({ cluster: cluster.id })} aria-current=${cluster === chosen}>${cluster.id}</a>`)}</p>
      <div class="charts">${charts}</div>`,
  );
}

/** @type {(found: Comparison) => string} */
const scope = ({ k }) =>
  `A scenario is one way that the day may turn out. Each method picks up to ${counted(k, "representative")} to stand
  for them all, and the day is planned on those. Every plan is then costed in all the scenarios, with no extra weight on
  risk. pdsr's plan is the row “PDSR refined”. This is one day's forecast: only a backtest shows what real days save.`;

/** @type {(view: View, found: Comparison) => Markup} */
export const comparisonScreen = (view, found) =>
  html`${finding(found.finding, scope(found))}${methods(found)}${effectiveness(found)}${betaScan(found)}${curves(found)}
    ${clusters(view, found)}${uncontrolled(view)}`;
