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
  const widest = greatest(all.map((it) => it.gap ?? 0));
  const hasStorage = all[0].storage_mwh !== null;
  const rows = all.map((it) => [
    it.name.startsWith("PDSR")
      ? html`<b class="unbroken">${it.name}</b>`
      : html`<span class="unbroken">${it.name}</span>`,
    number(it.worst_cases_captured, 0),
    it.gap === null ? (it.failure ?? "") : amount(it.gap, currency, 2),
    html`${gap(it.gap_percent)} <meter max=${widest} value=${it.gap ?? 0}></meter>`,
    it.gap_percent_range ? `${number(it.gap_percent_range[0], 3)} to ${gap(it.gap_percent_range[1])}` : "",
    hasStorage ? mwh(it.storage_mwh ?? 0) : amount(it.intraday_cost ?? 0, currency, 0),
    amount(it.penalty_cost, currency, 2),
    amount(it.preparation_seconds, "s", 2),
    amount(it.clustering_seconds, "s", 2),
  ]);
  const winners = all.slice(1, -1).filter((it) => it.gap !== null && it.gap < (all[0].gap ?? 0) - 0.005);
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
      ${counted(worst_cases.length, "worst case")} among a method's representatives.
      <b>${winners.length ? `Before refining, PDSR loses to ${winners.map((it) => it.name).join(", ")}.` : "No rival does better than PDSR here."}</b></p>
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
  const shown = all.filter((it) => it.effectiveness_percent.length);
  if (!shown.length) return "";
  const places = Array.from({ length: greatest(shown.map((it) => it.effectiveness_percent.length)) }, (_, at) => at);
  const chart = lines({
    title: "Each dot is one representative",
    x: [...shown.keys()],
    xAxis: {
      splits: () => [...shown.keys()],
      values: () => shown.map((it) => it.name.replace("Fast forward", "FF")),
      rotate: -40,
      size: 46,
    },
    unit: "Rise of the gap, points",
    lines: places.map((at) => ({
      label: "",
      style: "dots",
      values: shown.map((it) => it.effectiveness_percent[at] ?? null),
    })),
    legend: [],
    read: (at) => `${shown[at].name} · ${shown[at].effectiveness_percent.map((it) => number(it ?? 0, 3)).join(", ")}`,
  });
  const [pdsr] = all;
  const rows = pdsr.effectiveness_percent.map((it, at) => [
    pdsr.representatives[at] ?? "",
    percent(pdsr.weights[at]),
    it === null ? "–" : amount(it, "points", 3),
  ]);
  return panel(
    "Scenario effectiveness: how the gap rises without a representative",
    html`<div class="charts">${table(["PDSR's representative", ">Weight", ">Effectiveness"], rows)}${chart}</div>`,
  );
}

/** @type {(found: Comparison) => Markup} */
function betas({ beta_sweep: points, currency }) {
  if (!points.length) return "";
  const chart = lines({
    title: "Each scaled from 0 to 1",
    x: points.map((it) => it.beta),
    isLog: true,
    xAxis: {
      label: `β, ${currency}, and the K that it gives`,
      splits: () => points.filter((_, at) => at % 2 === 0).map((it) => it.beta),
      filter: (_, splits) => splits,
      values: () => points.filter((_, at) => at % 2 === 0).map((it) => `${number(it.beta, 0)}\nK = ${it.k}`),
      size: 40,
    },
    unit: "Normalised",
    lines: [
      { label: "SPDD", style: "dashed", values: points.map((it) => it.normalised.spdd) },
      { label: "PDDBI", style: "bold", values: points.map((it) => it.normalised.pddbi) },
      { label: "K/N", style: "thin", values: points.map((it) => it.normalised.k_over_n) },
    ],
    legend: [
      ["dashed", "SPDD"],
      ["bold", "PDDBI"],
      ["inner", "K/N"],
    ],
    read: (at) =>
      `β ${number(points[at].beta, 0)} · K = ${points[at].k} · SPDD ${amount(points[at].spdd, currency, 2)} · PDDBI ${points[at].pddbi?.toFixed(2) ?? "–"}`,
  });
  return panel("The sweep of β", chart);
}

/** @type {(found: Comparison) => Markup} */
function curves({ curves: all }) {
  const rival = route().rival ?? "KM-E";
  const charts = [...new Set(all.map((it) => it.scenario_count))].map((count) => {
    const own = all.filter((it) => it.scenario_count === count && it.k.length).toReversed();
    if (!own.length) return "";
    return lines({
      title: `N = ${count}`,
      x: own[0].k,
      xAxis: { label: "Representatives, K", splits: () => own[0].k },
      unit: "Gap, %",
      lines: own.map((it) => ({
        label: it.method,
        values: it.gap_percent,
        style: it.method === "PDSR" ? "bold" : it.method === rival ? "dashed" : "thin",
      })),
      legend: [
        ["bold", "PDSR"],
        ["dashed", rival],
        ["inner", "the others"],
      ],
      read: (at) =>
        own
          .filter((it) => ["PDSR", rival].includes(it.method))
          .map((it) => `${it.method} ${gap(it.gap_percent[at])}`)
          .join(" · "),
    });
  });
  const names = [...new Set(all.map((it) => it.method))].slice(1);
  return panel(
    "The gap against N and K",
    html`<p class="buttons">Pick out: ${names.map((name) => html`<a href=${link({ rival: name })} aria-current=${name === rival}>${name}</a>`)}</p>
      <div class="charts">${charts}</div>`,
  );
}

/** @type {(view: View, found: Comparison) => Markup} */
function clusters(view, { clusters: all }) {
  const chosen = all.find((it) => it.id === route().cluster) ?? all[0];
  if (!chosen) return "";
  const charts = chosen.series.map(({ name, unit, fan, values }) =>
    overTime(view, {
      name: `cluster/${chosen.id}/${name}`,
      title: name,
      unit,
      fan,
      fanOf: "its cluster",
      lines: [{ label: chosen.id, values }],
    }),
  );
  return panel(
    "PDSR's representatives over their clusters",
    html`<p class="buttons">${all.map((it) => html`<a class="id" href=${link({ cluster: it.id })} aria-current=${it === chosen}>${it.id}</a>`)}</p>
      <div class="charts">${charts}</div>`,
  );
}

/** @type {(view: View, found: Comparison) => Markup} */
export const comparisonScreen = (view, found) =>
  html`${methods(found)}${effectiveness(found)}${betas(found)}${curves(found)}${clusters(view, found)}${uncontrolled(view)}`;
