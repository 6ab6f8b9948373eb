// The paper's tables and figures, for the report of `pdsr compare`.

import { figure } from "./chart.js";
import { amount, counted, greatest, mwh, number, percent } from "./format.js";
import { panel, table } from "./parts.js";
import { overTime, valueAxis } from "./plots.js";
import { link, route } from "./state.js";
import { uncontrolled } from "./uncontrolled.js";
import { html } from "./vendor/lit-html.js";

/** @type {(value: number | null) => string} */
const gap = (value) => (value === null ? "–" : amount(value, "%", 3));

/** @type {(found: Comparison) => Markup} */
function methods({ methods: all, currency, scenario_count, k, lower_bound, worst_cases, seeds }) {
  const widest = greatest(all.map((method) => method.gap ?? 0));
  const hasStorage = all[0].storage_mwh !== null;
  const rows = all.map((method) => [
    method.name.startsWith("PDSR")
      ? html`<b class="unbroken">${method.name}</b>`
      : html`<span class="unbroken">${method.name}</span>`,
    number(method.worst_cases_captured, 0),
    method.gap === null ? (method.failure ?? "") : amount(method.gap, currency, 2),
    html`${gap(method.gap_percent)} <meter max=${widest} value=${method.gap ?? 0}></meter>`,
    method.gap_percent_range ? `${number(method.gap_percent_range[0], 3)} to ${gap(method.gap_percent_range[1])}` : "",
    hasStorage ? mwh(method.storage_mwh ?? 0) : amount(method.intraday_cost ?? 0, currency, 0),
    amount(method.penalty_cost, currency, 2),
    amount(method.preparation_seconds, "s", 2),
    amount(method.clustering_seconds, "s", 2),
  ]);
  const winners = all.slice(1, -1).filter((method) => method.gap !== null && method.gap < (all[0].gap ?? 0) - 0.005);
  const headings = [
    "Method",
    ">κ",
    ">Gap",
    ">Gap, share",
    `>Over ${counted(seeds, "seed")}`,
    hasStorage ? ">Storage" : ">Intraday cost",
    ">Penalty",
    ">Preparation",
    ">Clustering",
  ];
  return panel(
    `${counted(scenario_count, "scenario")} reduced to ${k}`,
    html`<p>Gaps are from the proven bound on the optimum, ${amount(lower_bound, currency, 2)}. κ counts the
      ${counted(worst_cases.length, "worst case")} among a method's representatives. PDSR refined uses every
      scenario; its κ is that of the representatives in its schedule.
      <b>${winners.length ? `Before refining, PDSR loses to ${winners.map((method) => method.name).join(", ")}.` : "No rival does better than PDSR here."}</b></p>
      ${table(headings, rows)}`,
  );
}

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
      rotate: -40,
      size: 46,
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
    html`<div class="charts">${table(["PDSR's representative", ">Weight", ">Effectiveness"], rows)}${chart}</div>`,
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
  return panel("The scan of β", chart);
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
          .map((curve) => `${curve.method} ${gap(curve.gap_percent[at])}`)
          .join(" · "),
    });
  });
  const names = [...new Set(all.map((curve) => curve.method))].slice(1);
  return panel(
    "The gap against N and K",
    html`<p class="buttons">Pick out: ${names.map((name) => html`<a href=${link({ rival: name })} aria-current=${name === rival}>${name}</a>`)}</p>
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
    html`<p class="buttons">${all.map((cluster) => html`<a class="id" href=${link({ cluster: cluster.id })} aria-current=${cluster === chosen}>${cluster.id}</a>`)}</p>
      <div class="charts">${charts}</div>`,
  );
}

/** @type {(view: View, found: Comparison) => Markup} */
export const comparisonScreen = (view, found) =>
  html`${methods(found)}${effectiveness(found)}${betaScan(found)}${curves(found)}${clusters(view, found)}${uncontrolled(view)}`;
