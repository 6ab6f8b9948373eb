// Small pieces that several screens use.

import { amount, inFull, LEAST_SHOWN, mwh, number, signed, sum } from "./format.js";
import { html } from "./vendor/lit-html.js";

/** More than this are hard to read from a sentence. */
export const MOST_STORAGES_NAMED = 3;
const SIGNS = { good: "✓", warn: "▲", alarm: "◆" };

/** Colour never stands alone: each level has its own shape. @type {(level: Level, text: string) => Markup} */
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

/** Columns whose heading starts with `>` are set to the right. On a phone, a table that cannot fit has a block for each
 * row, with the headings in it.
 * @type {(headings: string[], rows: Markup[][], look?: string) => Markup} */
export function table(headings, rows, look) {
  const side = headings.map((heading) => (heading.startsWith(">") ? "right" : ""));
  const names = headings.map((heading) => heading.replace(/^>/, ""));
  const isWide = headings.length > 4 || side.filter((right) => !right).length > 2;
  /** @type {(name: string, column: number) => Markup} */
  const head = (name, column) => (name ? html`<th scope="col" class=${side[column]}>${name}</th>` : html`<td></td>`);
  /** @type {(content: Markup, column: number) => Markup} */
  const cell = (content, column) =>
    html`<td class="${side[column]} ${content === "" ? "blank" : ""}" data-heading=${names[column]}>${content}</td>`;
  return html`<div class="scroll" tabindex="0"><table class=${look ?? (isWide ? "in-blocks" : "")}>
    <thead><tr>${names.map(head)}</tr></thead>
    <tbody>${rows.map((row) => html`<tr>${row.map(cell)}</tr>`)}</tbody>
  </table></div>`;
}

/** @type {(flag: Pick<Flag, "kinds">) => boolean} */
export const isUnservable = (flag) => flag.kinds.includes("unservable");

/** How many worst cases nobody has acknowledged. @type {(schedule?: Schedule) => number} */
export const openCaseCount = (schedule) => schedule?.flags.filter((flag) => !flag.acknowledged).length ?? 0;

/** Nothing is known of what is lost in a scenario that cannot be served.
 * @type {(of: {unservable_probability?: number}, figure: string) => string} */
export const unlessUnservable = (of, figure) => (of.unservable_probability ? "unknown" : figure);

/** @type {(headline: Headline) => Headline["storage"]} */
const procuredIn = (headline) => headline.storage.filter((unit) => !unit.owned);

/** @type {(storages: Headline["storage"]) => number} */
export const capacityOf = (storages) => sum(storages.map((unit) => unit.capacity_mwh));

/** Each by name if they are few, and otherwise how many there are. @type {(storages: Headline["storage"]) => string} */
export const storagesInWords = (storages) =>
  storages.length > MOST_STORAGES_NAMED
    ? `In ${storages.filter((unit) => unit.capacity_mwh >= LEAST_SHOWN).length} of ${storages.length} storages.`
    : storages.map((unit) => `Storage ${unit.name}: ${mwh(unit.capacity_mwh)}.`).join(" ");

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
  /** @type {(name: string) => (plan: Headline) => number} */
  const capacityAt = (name) => (plan) => plan.storage.find((unit) => unit.name === name)?.capacity_mwh ?? 0;
  /** @type {(name: string) => number} */
  const move = (name) => Math.abs(capacityAt(name)(after) - capacityAt(name)(before));
  const procured = procuredIn(after).map(({ name }) => name);
  const isFleet = procured.length > MOST_STORAGES_NAMED;
  const named = isFleet ? procured.toSorted((a, b) => move(b) - move(a)).slice(0, MOST_STORAGES_NAMED) : procured;
  const storages = [
    ...(isFleet ? [row(`All ${procured.length} storages`, "MWh", 3, (plan) => capacityOf(procuredIn(plan)))] : []),
    ...named.map((name) => row(`${isFleet ? "Of those," : "Storage"} ${name}`, "MWh", 3, capacityAt(name))),
  ];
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
    "before-and-after",
  );
}

/** What is to be procured. @type {(headline: Headline) => string} */
export function storageOf(headline) {
  const procured = procuredIn(headline);
  if (procured.length > MOST_STORAGES_NAMED) return `${mwh(capacityOf(procured))} in all`;
  return (
    procured.map((unit) => mwh(unit.capacity_mwh)).join(" + ") || (headline.storage.length ? "only owned" : "none")
  );
}

/** @type {(act: Act) => string} */
export function inWords(act) {
  const words = {
    acknowledge: `Acknowledged ${act.scenario}`,
    exclude: `Excluded ${act.scenario}`,
    reweight: `Set ${act.scenario} to ${inFull(100 * (act.probability ?? NaN), "%")}`,
    undo: `Undid action ${act.undoes}`,
    release: "Released as final",
    replan: "Took the conditions into the final",
  };
  return words[act.action];
}

/** @type {(lapsed: Act[]) => Markup} */
export function lapsesInWords(lapsed) {
  if (!lapsed.length) return "";
  const which = lapsed.length > 1 ? `${lapsed.length} exclusions or probabilities` : `“${inWords(lapsed[0])}”`;
  return mark("warn", `Lapsed, as the forecast changed: ${which}.`);
}
