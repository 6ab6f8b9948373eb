// Outages, a day's terms, requests from the grid above and planned switching: what holds, and who said so.

import { addCondition, changeCondition, editor, withdrawCondition } from "./condition-editor.js";
import { KINDS } from "./condition-fields.js";
import { conditionInWords, span } from "./condition-words.js";
import { button, reason } from "./controls.js";
import { dayName, siteTime, stamp, todayOf } from "./format.js";
import { mark, panel, table } from "./parts.js";
import { consider } from "./review.js";
import { linkToDay, openDay, state, whyNoAction, whyNoReview } from "./state.js";
import { html } from "./vendor/lit-html.js";

const STATES = { coming: "Coming", active: "Holds now", over: "Over" };

/** @type {(listed: ListedCondition) => Markup} */
function stateOf({ state: name, reason, missing_from }) {
  if (name === "set-aside") return html`${mark("alarm", "Set aside:")} ${reason}`;
  const missing = missing_from.length ? mark("warn", `Not in the schedule for ${missing_from.join(", ")}`) : "";
  return html`${STATES[name]} ${missing}`;
}

/** The form that can show all of it, if one can. @type {(condition: Condition) => ConditionKind | null} */
function kindToChange({ storage, supply, capacity_price, max_capacity_mwh, soc_initial, soc_final }) {
  if (supply) return "supply";
  const hasTerms = [capacity_price, max_capacity_mwh, soc_initial, soc_final].some((term) => term !== undefined);
  return storage && !hasTerms ? "outage" : null;
}

/** @type {(listed: ListedCondition, live: Live) => Markup} */
function buttons(listed, live) {
  const { timezone } = live;
  const lastDay = siteTime(new Date(Date.parse(listed.condition.to) - 1).toISOString(), timezone).day;
  if (listed.source === "site-file" || lastDay < todayOf(live) || whyNoAction()) return "";
  const kind = kindToChange(listed.condition);
  return html`<span class="unbroken">
    ${kind ? html`<button class="plain" aria-label="Change ${listed.id}" @click=${() => changeCondition(kind, listed, timezone)}>Change…</button>` : ""}
    <button class="plain" aria-label="Withdraw ${listed.id}" @click=${() => withdrawCondition(listed)}>Withdraw…</button></span>`;
}

/** @type {(list: ConditionList, live: Live) => Markup} */
function held({ conditions, choices }, live) {
  const rows = conditions.map((listed) => [
    html`<b class="id">${listed.id}</b>`,
    html`${conditionInWords(listed.condition, choices?.currency ?? "")}<br><small class="note">${listed.note}</small>`,
    span(listed.condition, live.timezone),
    { "site-file": "Site file", broker: "Broker", operator: listed.operator ?? "" }[listed.source],
    stateOf(listed),
    buttons(listed, live),
  ]);
  const kinds = /** @type {ConditionKind[]} */ (Object.keys(KINDS));
  const possible = kinds.filter((kind) => choices?.storages.length || kind === "supply" || kind === "switching");
  const adding = possible.map((kind) => button(`${KINDS[kind].title}…`, () => addCondition(kind), whyNoAction()));
  return panel(
    "Conditions",
    html`${choices ? html`<p class="buttons centred">${adding}${reason(whyNoAction())}</p>` : html`<p>A unit commitment takes no conditions.</p>`}
      ${rows.length ? table(["Name", "What", "When", "From", "State", ""], rows) : html`<p>None is held.</p>`}`,
  );
}

/** @type {(live: Live) => Markup[]} */
function finalsToCorrect({ days, status, now }) {
  const open = status.days.filter(({ gate_at }) => Date.parse(now) < Date.parse(gate_at)).map(({ day }) => day);
  const replan = html`${button("Plan the final again…", () => consider({ action: "replan" }), whyNoReview())}${reason(whyNoReview())}`;
  const isLatest = openDay()?.revision === state.view?.schedule.revision;
  return days
    .filter(({ day, lacks_conditions }) => lacks_conditions && open.includes(day))
    .map(({ day }) =>
      panel(
        `The final for ${dayName(day)}`,
        html`<p>${mark("warn", "The conditions have changed since it was planned.")} It stays as it is unless you correct it before the gate.</p>
          <p class="buttons centred">${day === state.day && isLatest ? replan : html`<a class="button" href=${linkToDay(day)}>Go to that final</a>`}</p>`,
      ),
    );
}

/** @type {(list: ConditionList, zone: string) => Markup} */
function record({ log, choices }, zone) {
  const rows = log.map(({ at, operator, id, condition, note }) => [
    html`<span class="unbroken">${stamp(at, zone)}</span>`,
    operator ?? "Broker",
    html`<span class="id">${id}</span>`,
    condition ? html`${conditionInWords(condition, choices?.currency ?? "")}, ${span(condition, zone)}` : "Withdrawn",
    note ? html`<span class="note">${note}</span>` : "",
  ]);
  if (!rows.length) return "";
  return panel("Who said what", html`<div class="tall">${table(["When", "Who", "Name", "What", "Note"], rows)}</div>`);
}

/** @type {(view: View) => Markup} */
function plannedUnder({ schedule, timezone }) {
  const rows = (schedule.conditions ?? []).map((condition) => [
    html`<span class="id">${condition.name}</span>`,
    conditionInWords(condition, schedule.currency),
    span(condition, timezone),
  ]);
  return panel(
    `Revision ${schedule.revision} for ${dayName(schedule.day)} was planned under`,
    rows.length ? table(["Name", "What", "When, on that day"], rows) : html`<p>No condition.</p>`,
  );
}

/** @type {(view: View | null) => Markup} */
export function conditionsScreen(view) {
  const { live, conditions: list, draft } = state;
  const planned = view ? plannedUnder(view) : "";
  if (!live || !list) return planned;
  return html`${finalsToCorrect(live)}${draft && list.choices ? editor(draft, list.choices, live) : ""}${held(list, live)}${planned}
    ${record(list, live.timezone)}`;
}
