// One scenario's dispatch: the sums first, and then each kind of asset by name, the busiest first.

import { amount, counted, greatest, LEAST_SHOWN, mwh, sum } from "./format.js";
import { card, facts, mark, panel } from "./parts.js";
import { limitLine, overTime } from "./plots.js";
import { addedUp, hourScale, inSpells, soleOffset, strip } from "./spells.js";
import { html } from "./vendor/lit-html.js";

/** The others are a click away. */
const MOST_NAMES_SHOWN = 6;
const MOST_REGULATORS_SHOWN = 4;

/** How one kind of asset is listed. `verbs` are for above zero and, if it can be, for below.
 * @typedef {{noun: string, heading: string, unit: string, tone: Tone, verbs: string[]}} Kind */

/** @type {Record<"storage" | "curtailed" | "steered" | "shed", Kind>} */
const KINDS = {
  storage: { noun: "storage", heading: "In and out", unit: "MW", tone: "ink", verbs: ["Discharges", "Charges"] },
  curtailed: { noun: "plant", heading: "Curtailed", unit: "MW", tone: "warn", verbs: [""] },
  steered: { noun: "plant", heading: "Steered", unit: "Mvar", tone: "ink", verbs: ["Gives", "Takes"] },
  shed: { noun: "load", heading: "Shed", unit: "MW", tone: "alarm", verbs: [""] },
};

/** Over the day, of what has this sign. @type {(view: View, traces: Trace[], sign: number) => number} */
const energy = (view, traces, sign) =>
  view.step_hours * sum(traces.map(({ values }) => sum(values.map((value) => Math.max(0, sign * value)))));

/** @type {(view: View, traces: Trace[]) => number} */
const bothWays = (view, traces) => energy(view, traces, 1) + energy(view, traces, -1);

/** @type {(value: number, unit: string) => string} */
const sized = (value, unit) => amount(value, unit, Math.abs(value) < 10 ? 3 : 1);

/** @type {(traces: Trace[]) => Trace[]} */
const inUse = (traces) => traces.filter(({ values }) => values.some((value) => Math.abs(value) >= LEAST_SHOWN));

/** @type {(found: Dispatch) => Trace[]} */
const storageTraces = (found) => found.storages.map(({ name, output_mw }) => ({ name, values: output_mw }));

/** @type {(view: View, kind: Kind, name: Markup, traces: Trace[]) => Markup} */
function row(view, { unit, tone, verbs }, name, traces) {
  const values = addedUp(traces.map((trace) => trace.values));
  const when = verbs.map((verb, place) => {
    const spells = inSpells(
      view,
      values.map((value) => (place ? -value : value)),
    );
    return spells ? html`<div>${verb} ${spells}</div>` : "";
  });
  return html`<tr><td class="id">${name}</td><td class="right">${sized(bothWays(view, traces), `${unit}h`)}</td>
    <td class="right">${sized(greatest(values.map(Math.abs)), unit)}</td>
    <td>${strip(view, values, tone, verbs.length > 1)}</td><td class="spells">${when}</td></tr>`;
}

/** `count` includes those that are idle. @type {(view: View, kind: Kind, traces: Trace[], count?: number) => Markup} */
function ranked(view, kind, traces, count = traces.length) {
  if (!traces.length) return "";
  const sizes = new Map(traces.map((trace) => [trace, bothWays(view, [trace])]));
  const rows = traces
    .toSorted((a, b) => (sizes.get(b) ?? 0) - (sizes.get(a) ?? 0))
    .map((trace) => row(view, kind, trace.name, [trace]));
  const together = `${count > traces.length ? `${traces.length} of` : "All"} ${counted(count, kind.noun)}`;
  const all = traces.length > 1 ? row(view, kind, html`<b>${together}</b>`, traces) : "";
  const offset = soleOffset(view);
  /** @type {(body: Markup[]) => Markup} */
  const table = (body) => html`<div class="assets"><table class="ranked">
    <thead><tr><th scope="col">Name</th><th scope="col" class="right">${kind.heading}</th><th scope="col" class="right">Peak</th>
      <th scope="col">${hourScale(view)}</th><th scope="col">When${offset ? `, UTC${offset}` : ""}</th></tr></thead>
    <tbody>${body}</tbody></table></div>`;
  const others = rows.slice(MOST_NAMES_SHOWN);
  const sides = kind.verbs.length > 1 ? `${kind.verbs[0]} above the line, ${kind.verbs[1].toLowerCase()} below. ` : "";
  return html`${table([all, ...rows.slice(0, MOST_NAMES_SHOWN)])}
    <p><small>${sides}Each row is drawn to its own peak.</small></p>
    ${others.length ? html`<details><summary>${counted(others.length, `other ${kind.noun}`)}</summary>${table(others)}</details>` : ""}`;
}

/** @type {(values: number[]) => string} */
function rangePu(values) {
  const ends = [-greatest(values.map((pu) => -pu)), greatest(values)].map((pu) => pu.toFixed(3));
  return `${[...new Set(ends)].join("–")}\u00a0p.u.`;
}

/** @type {(view: View, found: Dispatch) => Markup} */
function sums(view, found) {
  const storages = inUse(storageTraces(found));
  const steered = inUse(found.steered_by_plant);
  const held = found.held_pu.flatMap((trace) => trace.values);
  /** @type {(title: string, level: "warn" | "alarm", traces: Trace[], noun: string) => Markup} */
  const lost = (title, level, traces, noun) =>
    traces.length
      ? card(title, mark(level, mwh(energy(view, traces, 1))), [`At ${counted(traces.length, noun)}.`])
      : card(title, "None", []);
  const cards = [
    lost("Load shed", "alarm", inUse(found.shed_by_load), "load"),
    lost("Output curtailed", "warn", inUse(found.curtailed_by_plant), "plant"),
    found.storages.length
      ? card("Discharged", storages.length ? mwh(energy(view, storages, 1)) : "None", [
          storages.length ? `By ${storages.length} of ${counted(found.storages.length, "storage")}.` : "",
        ])
      : "",
    steered.length
      ? card("Reactive power steered", sized(bothWays(view, steered), "Mvarh"), [
          `At ${counted(steered.length, "plant")}.`,
        ])
      : "",
    held.length ? card("Taps hold", rangePu(held), [`At ${counted(found.held_pu.length, "regulator")}.`]) : "",
  ];
  return html`<div class="cards sums">${cards}</div>`;
}

/** @type {(view: View, found: Dispatch) => Markup} */
function exchange(view, found) {
  /** @type {Line[]} */
  const lines = [
    { label: "on the day (above 0 imports)", values: found.exchange_mw },
    { label: "traded a day ahead", values: view.schedule.steps.map((step) => step.trade_mw ?? 0), style: "dashed" },
  ];
  return panel("Exchange", overTime(view, { name: `${found.id}/exchange`, unit: "MW", lines, height: 200 }));
}

/** @type {(view: View, found: Dispatch) => Markup} */
function costs({ schedule: { currency } }, { costs: parts }) {
  if (!parts) return "";
  /** @type {[string, number][]} */
  const named = [
    ["Day-ahead trade", parts.trade],
    ["Imbalance, bought less sold", parts.imbalance],
    ["Storage procured", parts.capacity],
    ["Storage wear", parts.wear],
    ["Curtailment", parts.curtailment],
    ["Shedding", parts.shedding],
  ];
  const rows = named.map(([name, cost]) => (Math.abs(cost) < 0.005 ? null : [name, amount(cost, currency, 2)]));
  const total = amount(sum(named.map(([, cost]) => cost)), currency, 2);
  return panel("What the day costs", facts([...rows, ["In all", html`<b>${total}</b>`]]));
}

/** One line for all storages together, as a line for each could not be told apart, and then a row for each.
 * @type {(view: View, found: Dispatch) => Markup} */
export function storage(view, found) {
  const used = inUse(storageTraces(found));
  if (!used.length) return "";
  const label = found.storages.length > 1 ? `all ${found.storages.length} storages` : found.storages[0].name;
  /** @type {(what: "output_mw" | "energy_mwh", title: string, unit: string) => Markup} */
  const chart = (what, title, unit) => {
    const values = addedUp(found.storages.map((one) => one[what]));
    return overTime(view, { name: `${found.id}/${what}`, title, unit, lines: [{ label, values }], height: 150 });
  };
  const idle = found.storages.length - used.length;
  return panel(
    "Storage",
    html`<div class="charts">${chart("output_mw", "Power (above 0 discharges)", "MW")}${chart("energy_mwh", "Stored energy", "MWh")}</div>
      ${ranked(view, KINDS.storage, used, found.storages.length)}${idle ? html`<p><small>Idle all day: ${counted(idle, "storage")}.</small></p>` : ""}`,
  );
}

/** @type {(view: View, found: Dispatch) => Markup} */
function taps(view, found) {
  const charts = found.held_pu.map(({ name, values }, place) => {
    const { bus, min_pu, max_pu } = view.grid.regulators[place];
    const lines = [{ label: "to hold", values }, limitLine(view, min_pu), limitLine(view, max_pu)];
    const title = `${name}, at bus ${view.grid.buses[bus]}`;
    return overTime(view, { name: `${found.id}/tap/${place}`, title, unit: "p.u.", lines, height: 150 });
  });
  if (!charts.length) return "";
  const others = charts.slice(MOST_REGULATORS_SHOWN);
  return panel(
    "Taps",
    html`<div class="charts">${charts.slice(0, MOST_REGULATORS_SHOWN)}</div>
      ${others.length ? html`<details><summary>${counted(others.length, "other regulator")}</summary><div class="charts">${others}</div></details>` : ""}`,
  );
}

/** @type {(view: View, found: Dispatch) => Markup} */
export function operation(view, found) {
  /** @type {(title: string, kind: Kind, traces: Trace[]) => Markup} */
  const listed = (title, kind, traces) => (inUse(traces).length ? panel(title, ranked(view, kind, inUse(traces))) : "");
  return html`${sums(view, found)}
    <div class="columns wide-first">${exchange(view, found)}${costs(view, found)}</div>
    ${listed("Shedding", KINDS.shed, found.shed_by_load)}
    ${listed("Curtailment", KINDS.curtailed, found.curtailed_by_plant)}
    ${storage(view, found)}${taps(view, found)}
    ${listed("Reactive power, beyond what follows the output", KINDS.steered, found.steered_by_plant)}`;
}

export const INDICATIVE = "Worked out as if the whole day were known. It is not an instruction, and is not published.";
