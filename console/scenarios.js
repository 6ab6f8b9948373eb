// Every scenario of a revision, in the order that the reader chooses.

import { reviewed } from "./cases.js";
import { amount, counted, mwh, number, percent, signed } from "./format.js";
import { isUnservable, mark, panel, table } from "./parts.js";
import { link, route } from "./state.js";
import { html } from "./vendor/lit-html.js";

const PAGE_SIZE = 50;
const byName = new Intl.Collator("en", { numeric: true });

/** One that cannot be served has infinite figures, and so comes first by each.
 * @typedef {Pick<Outcome, "id" | "probability" | "cost" | "shed_mwh" | "curtailed_mwh">} Row */

/** Each has the worst first, and names from A to Z. @type {Record<string, {name: string, compare: (a: Row, b: Row) => number}>} */
const ORDERS = {
  cost: { name: "Cost", compare: (a, b) => b.cost - a.cost },
  shed: { name: "Load shed", compare: (a, b) => b.shed_mwh - a.shed_mwh },
  curtailed: { name: "Curtailed", compare: (a, b) => b.curtailed_mwh - a.curtailed_mwh },
  chance: { name: "Chance", compare: (a, b) => b.probability - a.probability },
  name: { name: "Name", compare: (a, b) => byName.compare(a.id, b.id) },
};

/** @type {(view: View) => Row[]} */
function rowsOf({ schedule, outcomes }) {
  const served = 1 - (schedule.unservable_probability ?? 0);
  const unknown = { cost: Infinity, shed_mwh: Infinity, curtailed_mwh: Infinity };
  return [
    ...schedule.flags.filter(isUnservable).map(({ id, probability }) => ({ id, probability, ...unknown })),
    ...outcomes.map((outcome) => ({ ...outcome, probability: served * outcome.probability })),
  ];
}

/** @type {(sort: string, isReversed: boolean) => Markup} */
function sorting(sort, isReversed) {
  const choices = Object.entries(ORDERS).map(([key, { name }]) => {
    const isChosen = key === sort;
    const way = isChosen ? ((key === "name") === isReversed ? ", falling" : ", rising") : "";
    const href = link({ sort: key, reversed: isChosen && !isReversed ? "yes" : "", page: "" });
    return html`<a class="button" href=${href} aria-current=${isChosen}>${name}${way}</a>`;
  });
  /** @type {(event: {target: HTMLInputElement}) => void} */
  const find = (event) => location.replace(link({ find: event.target.value, page: "" }));
  return html`<div class="buttons"><div role="group" aria-labelledby="sorting"><small id="sorting">Sort by</small>
    <div class="buttons">${choices}</div></div>
    <label>Find by name <input name="find" type="search" value=${route().find ?? ""} @input=${find}></label></div>`;
}

/** @type {(page: number, count: number) => Markup} */
function paging(page, count) {
  const last = Math.min(page * PAGE_SIZE, count);
  /** @type {(label: string, to: number) => Markup} */
  const turn = (label, to) => html`<a class="button" href=${link({ page: String(to) })}>${label}</a>`;
  return html`<p class="buttons centred">${page > 1 ? turn("Previous", page - 1) : ""}${last < count ? turn("Next", page + 1) : ""}
    <span role="status">${count ? `${number((page - 1) * PAGE_SIZE + 1, 0)} to ${number(last, 0)} of ${number(count, 0)}` : "No name has that in it."}</span></p>`;
}

/** @type {(view: View, row: Row) => Markup[]} */
function cells({ schedule: { flags, currency, expected_cost } }, { id, probability, cost, shed_mwh, curtailed_mwh }) {
  const flag = flags.find((flagged) => flagged.id === id);
  let review = /** @type {Markup} */ ("");
  if (flag) review = flag.acknowledged ? mark("good", "Seen") : mark("warn", "Open");
  if (flag && isUnservable(flag)) review = mark("alarm", "Cannot be served");
  return [
    html`<a class="id" href=${link({ screen: "cases", case: id })}>${id}</a>`,
    review,
    percent(probability),
    amount(cost, currency, 0),
    signed((cost ?? NaN) - (expected_cost ?? NaN), currency, 0),
    mwh(shed_mwh),
    mwh(curtailed_mwh),
  ];
}

/** @type {(view: View) => Markup} */
export function scenarios(view) {
  const { sort: chosen, reversed, find = "", page: asked } = route();
  const sort = Object.hasOwn(ORDERS, chosen) ? chosen : "cost";
  const all = rowsOf(view);
  const rows = all.filter(({ id }) => id.toLowerCase().includes(find.trim().toLowerCase()));
  rows.sort((a, b) => ORDERS[sort].compare(a, b) || ORDERS.cost.compare(a, b) || ORDERS.name.compare(a, b));
  if (reversed) rows.reverse();
  const page = Math.max(1, Math.min(Math.floor(Number(asked)) || 1, Math.ceil(rows.length / PAGE_SIZE)));
  const shown = rows.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE).map((row) => cells(view, row));
  const headings = ["Scenario", "Worst case", ">Chance", ">Cost", ">Against expected", ">Load shed", ">Curtailed"];
  return html`${panel(
    `All ${counted(all.length, "scenario")} of revision ${view.schedule.revision}`,
    html`${sorting(sort, Boolean(reversed))}${paging(page, rows.length)}${shown.length ? table(headings, shown) : ""}`,
  )}${reviewed(view)}`;
}
