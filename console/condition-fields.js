// The form for each kind of condition, and the request that it comes to.

import { dayAfter, instantOf } from "./condition-words.js";
import { amount, inFull } from "./format.js";
import { readNumber, refused, shareOf, spelled } from "./numbers.js";
import { mark } from "./parts.js";
import { html } from "./vendor/lit-html.js";

/** @type {(currency: string) => Record<string, Quantity & {label: string, unitInWords: string}>} */
function figuresIn(currency) {
  const mw = /** @type {const} */ ({ unit: "MW", unitInWords: "megawatts", usual: "units" });
  const charge = /** @type {const} */ ({ unit: "%", unitInWords: "per cent", usual: "percentage" });
  return {
    power_mw: { label: "Most power", ...mw },
    max_import_mw: { label: "Most import", ...mw },
    max_export_mw: { label: "Most export", ...mw },
    capacity_price: {
      label: "Capacity price",
      unit: `${currency}/MWh`,
      unitInWords: `${currency} a megawatt-hour`,
      usual: "thousands",
    },
    max_capacity_mwh: { label: "Capacity on offer", unit: "MWh", unitInWords: "megawatt-hours", usual: "units" },
    soc_initial: { label: "Charge at the start", ...charge },
    soc_final: { label: "Charge at the end", ...charge },
  };
}

/** The daemon takes a charge as a share, so its advice would be in another unit than the field's. And it takes a power
 * above the storage's, which from a person is likely to be in kW.
 * @type {(name: string, value: number, storage: Choices["storages"][number]) => string} */
function faultFor(name, value, { power_mw, soc_min, soc_max }) {
  if (name === "power_mw" && value > power_mw)
    return `${value} MW is refused. This storage has ${inFull(power_mw, "MW")}; give at most that, in MW.`;
  if (name.startsWith("soc_") && (shareOf(value) < soc_min || shareOf(value) > soc_max))
    return `${value} % is refused. This storage holds ${inFull(100 * soc_min, "%")} to ${inFull(100 * soc_max, "%")}.`;
  return "";
}

/** Each number that has been typed, by its field's name. @type {(form: FormData, choices: Choices) => Record<string, Reading>} */
export function readFigures(form, choices) {
  const storage = choices.storages.find(({ name }) => name === form.get("storage"));
  /** @type {Record<string, Reading>} */
  const readings = {};
  for (const [name, quantity] of Object.entries(figuresIn(choices.currency))) {
    const typed = String(form.get(name) ?? "");
    if (!typed.trim()) continue;
    const reading = readNumber(typed, quantity);
    const fault = storage && reading.value !== null ? faultFor(name, reading.value, storage) : "";
    readings[name] = fault ? refused(fault) : reading;
  }
  return readings;
}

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

/** @type {(kind: ConditionKind, draft: Draft, choices: Choices, zone: string) => Markup} */
export function fields(kind, { initial, readings }, choices, zone) {
  /** @type {(name: string, label: string, type: string) => Markup} */
  const time = (name, label, type) =>
    html`<label>${label} <input name=${name} type=${type} required min=${type === "date" ? "1971-01-01" : "1971-01-01T00:00"}
      max=${type === "date" ? "2200-12-30" : "2200-12-30T00:00"} value=${initial[name] ?? ""}></label>`;
  /** @type {(name: string, isRequired?: boolean) => Markup} */
  const figure = (name, isRequired = false) => {
    const { label, unit, unitInWords } = figuresIn(choices.currency)[name];
    const { value, fault } = readings[name] ?? refused("");
    return html`<div><label>${label}, ${unit} <input name=${name} inputmode="decimal" autocomplete="off" ?required=${isRequired}
        aria-describedby="${name}-read" aria-invalid=${Boolean(fault)} value=${initial[name] ?? ""}></label>
      <p id="${name}-read" role="status">${value === null ? fault && mark("warn", fault) : `${spelled(value)} ${unitInWords}`}</p></div>`;
  };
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
  if (kind === "outage") return html`${span}${storage}${figure("power_mw", true)}`;
  if (kind === "switching")
    return html`${span}${someOf("open", "Branches to open", choices.in_service)}${someOf("close", "Branches to close", choices.spare)}`;
  if (kind === "supply") {
    const supplies = choices.supplies.map((bus) => [bus, `Bus ${bus}`]);
    return html`${span}${oneOf("supply", "Supply point", supplies)}
      ${figure("max_import_mw")}${figure("max_export_mw")}`;
  }
  const procurement = html`${figure("capacity_price")}
    ${figure("max_capacity_mwh")}`;
  return html`${time("first_day", "First day", "date")}${time("last_day", "Last day", "date")}${storage}
    ${choices.storages.every((unit) => unit.is_owned) ? "" : procurement}
    ${figure("soc_initial")}${figure("soc_final")}`;
}

/** @type {(form: FormData, readings: Record<string, Reading>, zone: string) => Condition} */
export function conditionIn(form, readings, zone) {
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
      ...Object.entries(readings).map(([name, { value }]) => [
        name,
        name.startsWith("soc_") ? shareOf(value ?? NaN) : value,
      ]),
      ...branches.map((name) => [name, form.getAll(name).map((ends) => JSON.parse(String(ends)))]),
    ]),
  };
}
