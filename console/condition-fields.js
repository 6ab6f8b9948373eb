// The form for each kind of condition, and the request that it comes to.

import { dayAfter, instantOf } from "./condition-words.js";
import { amount } from "./format.js";
import { html } from "./vendor/lit-html.js";

/** The numbers that are sent as they are entered, and those that are entered in percent. */
const AMOUNTS = ["power_mw", "capacity_price", "max_capacity_mwh", "max_import_mw", "max_export_mw"];
const SHARES = ["soc_initial", "soc_final"];

/** @type {Record<ConditionKind, {title: string, meaning: string}>} */
export const KINDS = {
  outage: {
    title: "Storage outage or derating",
    meaning: "The storage charges and discharges at no more than this. Give 0 for an outage.",
  },
  terms: {
    title: "Storage terms for a day",
    meaning: "These take the place of the site's on each of the days. Leave empty what stays as it is.",
  },
  supply: {
    title: "Request from the grid above",
    meaning: "The exchange at the supply point stays within these. Leave empty what is not limited.",
  },
  switching: {
    title: "Planned switching",
    meaning: "Every bus must stay supplied, with no ring closed. Hold Ctrl or ⌘ to choose several branches.",
  },
};

/** @type {(kind: ConditionKind, initial: Draft["initial"], choices: Choices, zone: string) => Markup} */
export function fields(kind, initial, choices, zone) {
  /** @type {(name: string, label: string, type: string) => Markup} */
  const time = (name, label, type) =>
    html`<label>${label} <input name=${name} type=${type} required min=${type === "date" ? "1971-01-01" : "1971-01-01T00:00"}
      max=${type === "date" ? "2200-12-30" : "2200-12-30T00:00"} value=${initial[name] ?? ""}></label>`;
  /** @type {(name: string, label: string, isRequired?: boolean) => Markup} */
  const figure = (name, label, isRequired = false) =>
    html`<label>${label} <input name=${name} type="number" min="0" step="any" ?required=${isRequired} value=${initial[name] ?? ""}></label>`;
  /** @type {(name: string, label: string, options: string[][]) => Markup} */
  const oneOf = (name, label, options) => html`<label>${label} <select name=${name} required>
      ${options.map(([value, text]) => html`<option value=${value} ?selected=${value === initial[name]}>${text}</option>`)}
    </select></label>`;
  /** @type {(name: string, label: string, branches: string[][]) => Markup} */
  const someOf = (name, label, branches) =>
    html`<label class="whole-row">${label} <select name=${name} multiple size="7">
      ${branches.map((ends) => html`<option value=${JSON.stringify(ends)}>${ends.join("–")}</option>`)}
    </select></label>`;

  const span = html`${time("from", `From, in ${zone}`, "datetime-local")}${time("to", "Until", "datetime-local")}`;
  const storages = choices.storages.map(({ name, power_mw }) => [name, `${name} (${amount(power_mw, "MW", 3)})`]);
  const storage = oneOf("storage", "Storage", storages);
  if (kind === "outage") return html`${span}${storage}${figure("power_mw", "Most power, MW", true)}`;
  if (kind === "switching")
    return html`${span}${someOf("open", "Branches to open", choices.in_service)}${someOf("close", "Branches to close", choices.spare)}`;
  if (kind === "supply") {
    const supplies = choices.supplies.map((bus) => [bus, `Bus ${bus}`]);
    return html`${span}${oneOf("supply", "Supply point", supplies)}
      ${figure("max_import_mw", "Most import, MW")}${figure("max_export_mw", "Most export, MW")}`;
  }
  const procurement = html`${figure("capacity_price", `Capacity price, ${choices.currency}/MWh`)}
    ${figure("max_capacity_mwh", "Capacity on offer, MWh")}`;
  return html`${time("first_day", "First day", "date")}${time("last_day", "Last day", "date")}${storage}
    ${choices.storages.every((unit) => unit.is_owned) ? "" : procurement}
    ${figure("soc_initial", "Charge at the start, %")}${figure("soc_final", "Charge at the end, %")}`;
}

/** @type {(form: FormData, zone: string) => Condition} */
export function conditionIn(form, zone) {
  /** @type {(name: string) => string} */
  const text = (name) => String(form.get(name) ?? "");
  const isWholeDays = form.has("first_day");
  const from = isWholeDays ? `${text("first_day")}T00:00` : text("from");
  const to = isWholeDays ? `${dayAfter(text("last_day"))}T00:00` : text("to");
  const branches = ["open", "close"].filter((name) => form.has(name));
  return {
    from: instantOf(from, zone, "first"),
    to: instantOf(to, zone, isWholeDays ? "first" : "last"),
    ...Object.fromEntries([
      ...["storage", "supply"].filter(text).map((name) => [name, text(name)]),
      ...AMOUNTS.filter(text).map((name) => [name, Number(text(name))]),
      ...SHARES.filter(text).map((name) => [name, Number(text(name)) / 100]),
      ...branches.map((name) => [name, form.getAll(name).map((ends) => JSON.parse(String(ends)))]),
    ]),
  };
}
