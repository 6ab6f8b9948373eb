// The table of methods in the report of `pdsr compare`, and what its rows and columns mean.

import { explained, tableOf } from "./finding.js";
import { amount, counted, greatest, mwh, number } from "./format.js";
import { mark, panel } from "./parts.js";
import { html } from "./vendor/lit-html.js";

/** @typedef {Comparison["methods"][number]} Method */
/** @typedef {import("./finding.js").Column<Method>} Column */

/** By the names in `src/reduction/baselines`. @type {Record<string, string>} */
const MEANINGS = {
  PDSR: "Problem-driven scenario reduction, as published, without refining. It groups scenarios in which each other's plans do well, and searches for the best such grouping.",
  "AM-W": "Judges likeness as PDSR does, but only improves a random grouping step by step (alternating minimisation).",
  GC: "Judges likeness as PDSR does, links each scenario to its nearest, and cuts the weakest links (graph clustering).",
  WS: "Picks the extreme scenarios, such as those with the highest peak or the steepest ramp (worst statistics).",
  "HC-c": "Groups scenarios that would cost about the same if known in advance (hierarchical clustering).",
  "KM-pf": "Groups scenarios with similar power flows in the grid (k-means).",
  "G-M": "Fits bell curves to the forecast values, and plans on their centres (Gaussian mixture).",
  "KM-D": "As KM-E, but curves count as alike even if shifted by up to two hours (dynamic time warping).",
  "KM-E": "Groups scenarios with similar forecast values, and plans on each group's mean (k-means).",
  "KD-E": "As KM-E, but plans on a real scenario from each group (k-medoids).",
  "HC-W": "Groups scenarios that reach similar values, at whatever time of day (Wasserstein distance).",
  "Fast forward": "Adds, one at a time, the scenario that brings the selection closest to all the forecast values.",
  "Mean forecast": "Uses no scenarios: it plans on their mean alone.",
  "PDSR refined": "pdsr's plan. It starts from PDSR, and then improves the plan against every scenario.",
};

/** @type {(percent: number | null) => string} */
export const gapShare = (percent) => (percent === null ? "–" : amount(percent, "%", 3));

/** @type {(found: Comparison) => Column[]} */
function costColumns({ methods: all, currency, lower_bound, seeds }) {
  const widest = greatest(all.map((method) => method.gap ?? 0));
  return [
    {
      name: "Expected cost",
      meaning: "What the method's plan costs for the day, as a mean over all the scenarios. Lower is better.",
      cell: (method) => amount(method.expected_cost, currency, 2),
    },
    {
      name: "Gap",
      meaning: `How far that is above ${amount(lower_bound, currency, 2)}, a cost that no plan can go below. The gap of PDSR refined is the proven gap: costs that are closer than that count as a tie.`,
      cell: (method) => amount(method.gap, currency, 2),
    },
    {
      name: "Gap, share",
      meaning: "The gap as a share of that least cost.",
      cell: (method) =>
        html`${gapShare(method.gap_percent)} <meter class="screen-only" aria-hidden="true" max=${widest} value=${method.gap}></meter>`,
    },
    {
      name: `Over ${counted(seeds, "run")}`,
      meaning: "For a method that draws random numbers: its least and greatest gap. Its row shows the middle run.",
      cell: ({ gap_percent_range: range }) => (range ? `${number(range[0], 3)} to ${gapShare(range[1])}` : ""),
    },
  ];
}

/** @type {(found: Comparison) => Column[]} */
function planColumns({ methods: all, currency, worst_cases }) {
  /** @type {Column} */
  const storage = {
    name: "Storage",
    meaning: "The storage capacity that the plan has for the day.",
    cell: (method) => mwh(method.storage_mwh ?? 0),
  };
  /** @type {Column} */
  const intraday = {
    name: "Intraday cost",
    meaning: "The part of the expected cost that arises on the day: adjusting the generators, and the penalty.",
    cell: (method) => amount(method.intraday_cost ?? 0, currency, 0),
  };
  return [
    {
      name: "κ",
      meaning: `Kappa: how many worst cases are among the method's representatives. These are the scenarios that are unusually dear, or that some plans cannot serve; this day has ${worst_cases.length}. For PDSR refined it counts the representatives in its schedule.`,
      cell: (method) => number(method.worst_cases_captured, 0),
    },
    all.some((method) => method.storage_mwh !== null) ? storage : intraday,
    {
      name: "Penalty",
      meaning: "The part of the expected cost that is for shedding load and curtailing output.",
      cell: (method) => amount(method.penalty_cost, currency, 2),
    },
    {
      name: "Prepare",
      meaning: "The computing time to work out what the method needs to know of each scenario.",
      cell: (method) => amount(method.preparation_seconds, "s", 2),
    },
    {
      name: "Cluster",
      meaning: "The computing time to group the scenarios. For PDSR refined it includes planning and refining.",
      cell: (method) => amount(method.clustering_seconds, "s", 2),
    },
  ];
}

/** @type {(found: Comparison) => Markup} */
export function methods(found) {
  const { methods: all, scenario_count, k } = found;
  const columns = [...costColumns(found), ...planColumns(found)];
  /** @type {(column: Column) => Column} */
  const blankWithoutPlan = (column) => ({
    ...column,
    cell: (method) => (method.expected_cost === null ? "–" : column.cell(method)),
  });
  /** @type {(method: Method) => Markup} */
  const nameOf = ({ name }) =>
    name.startsWith("PDSR") ? html`<b class="unbroken">${name}</b>` : html`<span class="unbroken">${name}</span>`;
  const failures = all
    .filter((method) => method.failure)
    .map(({ name, failure }) => html`<p>${mark("warn", `A run of ${name} gave no plan:`)} ${failure}.</p>`);
  const meanings = all.map(({ name }) => ({ name, meaning: MEANINGS[name] }));
  return html`${panel(
    `${counted(scenario_count, "scenario")} reduced to ${k}`,
    html`${tableOf("Method", nameOf, columns.map(blankWithoutPlan), all)}${failures}`,
  )}${explained("What the columns mean", columns)}${explained("What the methods do", meanings)}`;
}
