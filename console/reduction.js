// How the scenarios were reduced, and how the cost is spread over them.

import { figure, shade } from "./chart.js";
import { amount, counted, greatest, number, percent, sum } from "./format.js";
import { panel, table } from "./parts.js";
import { keyOf, overTime, valueAxis, valueAxisAcross } from "./plots.js";
import { link, route } from "./state.js";
import { uncontrolled } from "./uncontrolled.js";
import { html } from "./vendor/lit-html.js";
import uPlot from "./vendor/uplot.js";

const BINS = 36;

/** @type {(view: View) => number} */
const chosenPlace = (view) =>
  Math.max(
    0,
    view.schedule.reduction.representatives.findIndex((representative) => representative.id === route().cluster),
  );

/** @type {(view: View) => Markup} */
function representatives(view) {
  const { schedule, outcomes } = view;
  const { representatives: all, clustered_count, expected_cost } = schedule.reduction;
  const rows = all.map(({ id, weight, member_count }, place) => [
    html`<a class="id" href=${link({ cluster: id })} aria-current=${place === chosenPlace(view)}>${id}</a>`,
    html`${percent(weight)} <meter class="share" aria-hidden="true" max=${greatest(all.map((other) => other.weight))} value=${weight}></meter>`,
    number(member_count, 0),
    amount(outcomes.find((outcome) => outcome.id === id)?.cost ?? NaN, schedule.currency, 0),
  ]);
  // A stored schedule may have null for either.
  const gain = (expected_cost ?? NaN) - (schedule.expected_cost ?? NaN);
  return panel(
    `${counted(all.length, "representative")} for ${counted(clustered_count, "scenario")}`,
    html`<p>Scenarios that call for much the same decision share a representative. Planning on these alone would cost
      ${expected_cost === null ? "an unknown amount" : amount(expected_cost, schedule.currency, 0)}${gain >= 0.005 ? `; refining against all scenarios saved ${amount(gain, schedule.currency, 2)}` : ""}.</p>
      ${table(["Scenario", ">Weight", ">Members", ">Its cost"], rows)}`,
  );
}

/** @type {(view: View) => Markup} */
function cluster(view) {
  const place = chosenPlace(view);
  const { id } = view.schedule.reduction.representatives[place];
  const members = view.outcomes.filter((outcome) => outcome.cluster === place).map((outcome) => outcome.id);
  const lines = [{ label: id, values: view.representatives_mw[place] ?? [] }];
  return panel(
    `Net demand of ${id}`,
    html`${overTime(view, { name: `cluster/${id}`, unit: "MW", lines, fan: view.net_demand_mw, fanOf: "All scenarios", height: 190 })}
      <details><summary>Its ${counted(members.length, "member")}</summary><p class="tall id" tabindex="0">${members.join(", ")}</p></details>`,
  );
}

/** @type {(view: View, index: "spdd" | "pddbi", title: string, unit: string) => Markup} */
function againstK(view, index, title, unit) {
  const { sweep: scan, schedule } = view;
  const chosen = schedule.reduction.representatives.length;
  /** @type {Plot} */
  const plot = {
    key: keyOf(view, index),
    label: title,
    height: 180,
    make: (palette) => ({
      data: [scan.map((point) => point.k), scan.map((point) => point[index])],
      options: {
        scales: { x: { time: false, range: [scan[0].k - 0.5, scan[scan.length - 1].k + 0.5] } },
        axes: [{ label: "Representatives, K", size: 24, incrs: [1, 2, 5, 10, 20, 50], space: 22 }, valueAxis(unit)],
        series: [{}, { stroke: palette.ink, width: 1.5, points: { show: true, size: 6, fill: palette.ink } }],
        hooks: { drawAxes: [(chart) => shade(chart, chosen - 0.3, chosen + 0.3, palette.inner, 1)] },
      },
    }),
    read: (at) =>
      `K = ${scan[at].k} · ${scan[at][index] === null ? "not defined" : amount(scan[at][index] ?? 0, unit, 2)}`,
  };
  return figure(plot, [["band inner", "K in use"]], title);
}

/** A line up the chart, at a value on the x axis.
 * @type {(chart: uPlot, at: number, colour: string, dashPx: number[]) => void} */
function upright({ ctx, bbox, valToPos }, at, colour, dashPx) {
  const x = valToPos(at, "x", true);
  ctx.save();
  Object.assign(ctx, { strokeStyle: colour, lineWidth: 2 * uPlot.pxRatio });
  ctx.setLineDash(dashPx.map((length) => length * uPlot.pxRatio));
  ctx.stroke(new Path2D(`M${x} ${bbox.top}v${bbox.height}`));
  ctx.restore();
}

/** @type {(view: View) => Markup} */
function distribution(view) {
  const { expected_cost, risk, currency } = view.schedule;
  const costs = view.outcomes.map((outcome) => outcome.cost);
  if (![expected_cost, risk.cvar, ...costs].every(Number.isFinite)) return "";
  const least = -greatest(costs.map((cost) => -cost));
  const width = Math.max(greatest(costs) - least, 1) / BINS;
  /** @type {(cost: number) => number} */
  const binOf = (cost) => Math.min(Math.floor((cost - least) / width), BINS - 1);
  const middles = Array.from({ length: BINS }, (_, bin) => least + (bin + 0.5) * width);
  const shares = middles.map(
    (_, bin) =>
      100 * sum(view.outcomes.filter((outcome) => binOf(outcome.cost) === bin).map((outcome) => outcome.probability)),
  );
  /** @type {(chart: uPlot, palette: Palette) => void} */
  const markers = (chart, palette) => {
    upright(chart, expected_cost, palette.ink, []);
    upright(chart, risk.cvar, palette.ink, [5, 3]);
  };
  /** @type {Plot} */
  const plot = {
    key: keyOf(view, "costs"),
    label: "The distribution of cost",
    height: 200,
    make: (palette) => ({
      data: [middles, shares.map((share) => share || null)],
      options: {
        scales: {
          x: { time: false, range: [least, least + BINS * width] },
          y: { range: [0, 1.1 * greatest(shares)] },
        },
        axes: [valueAxisAcross(`Cost of the day, ${currency}`), valueAxis("Probability, %")],
        series: [
          {},
          {
            fill: palette.inner,
            stroke: palette.muted,
            points: { show: false },
            paths: uPlot.paths.bars?.({ size: [0.85] }),
          },
        ],
        hooks: { draw: [(chart) => markers(chart, palette)] },
      },
    }),
    read: (bin) =>
      `${number(middles[bin] - width / 2, 0)} to ${amount(middles[bin] + width / 2, currency, 0)} · ${percent(shares[bin] / 100)}`,
  };
  return panel(
    `What this schedule costs, over all scenarios${view.schedule.unservable_probability ? " that can be served" : ""}`,
    figure(plot, [
      ["bold", `Expected ${amount(expected_cost, currency, 0)}`],
      ["dashed", `Tail ${amount(risk.cvar, currency, 0)}`],
    ]),
  );
}

/** @type {(view: View) => Markup} */
export function reduction(view) {
  const clusters = view.schedule.reduction.representatives.length
    ? html`<div class="columns">${representatives(view)}${cluster(view)}</div>`
    : panel("Not reduced", html`<p>This revision is a stand-in, made before the scenarios could be clustered.</p>`);
  const indices = html`<div class="charts">
    ${againstK(view, "spdd", "SPDD: what is lost by standing in. Lower is better", view.schedule.currency)}
    ${againstK(view, "pddbi", "PDDBI: how far clusters overlap. Lower is better", "ratio")}</div>`;
  return html`${clusters}${view.sweep.length > 1 ? panel("How many representatives are enough?", indices) : ""}
    ${distribution(view)}${uncontrolled(view)}`;
}
