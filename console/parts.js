// Small pieces that several screens use.

import { amount, mwh, number, percent, signed } from "./format.js";
import { html } from "./vendor/lit-html.js";

const SIGNS = { good: "✓", warn: "▲", alarm: "◆" };

/** Colour never stands alone: each level has its own shape. @type {(level: keyof SIGNS, text: string) => Markup} */
export const mark = (level, text) =>
  html`<span class="mark ${level}"><span aria-hidden="true">${SIGNS[level]}</span> ${text}</span>`;

/** @type {(title: string, content: Markup) => Markup} */
export const panel = (title, content) => html`<section class="panel"><h2>${title}</h2>${content}</section>`;

/** @type {(question: string, answer: Markup, lines: Markup[]) => Markup} */
export const card = (question, answer, lines) =>
  html`<section class="panel card"><h2>${question}</h2><p class="answer">${answer}</p>
    ${lines.map((line) => (line ? html`<p>${line}</p>` : ""))}</section>`;

/** Rows of a name, a figure and perhaps a remark. @type {(rows: (Markup[] | null)[]) => Markup} */
export const facts = (rows) =>
  html`<dl class="facts">${rows.map((row) => (row ? html`<div><dt>${row[0]}${row[2] ? html`<small>${row[2]}</small>` : ""}</dt><dd>${row[1]}</dd></div>` : ""))}</dl>`;

/** Columns whose heading starts with `>` are set to the right.
 * @type {(headings: string[], rows: Markup[][]) => Markup} */
export function table(headings, rows) {
  const side = headings.map((heading) => (heading.startsWith(">") ? "right" : ""));
  return html`<div class="scroll"><table>
    <thead><tr>${headings.map((heading, column) => html`<th scope="col" class=${side[column]}>${heading.replace(/^>/, "")}</th>`)}</tr></thead>
    <tbody>${rows.map((row) => html`<tr>${row.map((cell, column) => html`<td class=${side[column]}>${cell}</td>`)}</tr>`)}</tbody>
  </table></div>`;
}

/** @type {(flag: Flag) => boolean} */
export const isUnservable = (flag) => flag.kinds.includes("unservable");

/** Nothing is known of what is lost in a scenario that cannot be served.
 * @type {(of: {unservable_probability?: number}, figure: string) => string} */
export const unlessUnservable = (of, figure) => (of.unservable_probability ? "unknown" : figure);

/** @type {(headline: Headline) => Headline["storage"]} */
const procuredIn = (headline) => headline.storage.filter((unit) => !unit.owned);

/** @type {(before: Headline, after: Headline, names: [string, string]) => Markup} */
export function comparison(before, after, names) {
  /** @type {(name: string, unit: string, digits: number, of: (plan: Headline) => number) => Markup[]} */
  const row = (name, unit, digits, of) => {
    const was = amount(of(before), unit, digits);
    const is = amount(of(after), unit, digits);
    const change = signed(
      Number(of(after)?.toFixed(digits)) - Number(of(before)?.toFixed(digits)),
      unit === "%" ? "points" : unit,
      digits,
    );
    return [name, was, is, was === is && Number.isFinite(of(after)) ? "none" : html`<b>${change}</b>`];
  };
  const isPartial = before.unservable_probability || after.unservable_probability;
  /** @type {(of: (plan: Headline) => number) => (plan: Headline) => number} */
  const ifServed = (of) => (plan) => (plan.unservable_probability ? NaN : of(plan));
  const storages = procuredIn(after).map(({ name }) =>
    row(`Storage ${name}`, "MWh", 3, (plan) => plan.storage.find((unit) => unit.name === name)?.capacity_mwh ?? 0),
  );
  return table(
    ["", `>${names[0]}`, `>${names[1]}`, ">Change"],
    [
      ...(isPartial
        ? [row("Chance of a day that cannot be served", "%", 1, (plan) => 100 * plan.unservable_probability)]
        : []),
      row(
        before.exact && after.exact ? "Expected cost" : "Expected cost, at least",
        after.currency,
        2,
        (plan) => plan.expected_cost,
      ),
      row("Tail cost", after.currency, 0, (plan) => plan.cvar),
      ...storages,
      ...(after.committed_steps === null
        ? []
        : [row("Generators on, added up", "steps", 0, (plan) => plan.committed_steps ?? 0)]),
      row(
        "Expected load shed",
        "MWh",
        3,
        ifServed((plan) => plan.expected_shed_mwh),
      ),
      row(
        "Chance of shedding",
        "%",
        1,
        ifServed((plan) => 100 * (plan.shedding_probability ?? NaN)),
      ),
      row(
        "Expected curtailment",
        "MWh",
        3,
        ifServed((plan) => plan.expected_curtailed_mwh),
      ),
      ["Scenarios", number(before.scenario_count, 0), number(after.scenario_count, 0), ""],
    ],
  );
}

/** What is to be procured. @type {(headline: Headline) => string} */
export function storageOf(headline) {
  const capacities = procuredIn(headline).map((unit) => mwh(unit.capacity_mwh));
  return capacities.join(" + ") || (headline.storage.length ? "only owned" : "none");
}

/** @type {(act: Act) => string} */
export function inWords(act) {
  const words = {
    acknowledge: `Acknowledged ${act.scenario}`,
    exclude: `Excluded ${act.scenario}`,
    reweight: `Set ${act.scenario} to ${percent(act.probability ?? 0)}`,
    undo: `Undid action ${act.undoes}`,
    release: "Released as final",
    replan: "Took the conditions into the final",
  };
  return words[act.action];
}
