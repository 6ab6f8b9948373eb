// The delivery day as it goes: what each device is asked to do and why, the day against its forecast, and its cost.

import { download } from "./downloads.js";
import {
  amount,
  clamp,
  counted,
  dayName,
  duration,
  LEAST_SHOWN,
  mwh,
  percent,
  signed,
  siteTime,
  sum,
  todayOf,
} from "./format.js";
import { card, facts, mark, panel, table } from "./parts.js";
import { limitLine, overTime } from "./plots.js";
import { state } from "./state.js";
import { html } from "./vendor/lit-html.js";

/** The others are a click away. */
const MOST_DEVICES_SHOWN = 8;
const KINDS = { exchange: "", storage: "Storage", renewable: "Plant", load: "Load", regulator: "Regulator" };

/** @type {(value: number | undefined) => string} */
const mw = (value) => amount(Math.abs(value ?? 0), "MW", 3);

/** @type {(value: number | undefined) => boolean} */
const isSome = (value) => Math.abs(value ?? 0) >= LEAST_SHOWN;

/** @type {(setpoint: Setpoint) => Markup} */
function asked({ kind, mw: power = 0, mvar = 0, lost_mw: lost, v_pu: held = NaN }) {
  if (kind === "regulator") return `Hold ${amount(held, "p.u.", 3)}`;
  if (kind === "load") return mark("alarm", `Shed ${mw(lost)}`);
  if (kind === "storage") return isSome(power) ? `${power > 0 ? "Discharge" : "Charge"} ${mw(power)}` : "Stay idle";
  const reactive = isSome(mvar) ? `${mvar > 0 ? "Give" : "Take"} ${amount(Math.abs(mvar), "Mvar", 3)}` : "";
  return html`${isSome(lost) ? mark("warn", `Curtail by ${mw(lost)}, to ${mw(power)}`) : ""} ${reactive}`;
}

/** Shedding first, then curtailing, then whatever moves most. @type {(one: Setpoint, other: Setpoint) => number} */
function byUrgency(one, other) {
  /** @type {(setpoint: Setpoint) => number} */
  const rank = ({ kind, lost_mw: lost }) =>
    Number(isSome(lost)) * (kind === "load" ? 3 : 2) + Number(kind === "regulator");
  /** @type {(setpoint: Setpoint) => number} */
  const size = (setpoint) => Math.abs((setpoint.kind === "storage" ? setpoint.mw : setpoint.lost_mw) ?? 0);
  return rank(other) - rank(one) || size(other) - size(one);
}

/** What the storages add up to, as most of a fleet is folded away. @type {(setpoints: Setpoint[]) => Markup} */
function fleet(setpoints) {
  const powers = setpoints.filter(({ kind }) => kind === "storage").map((setpoint) => setpoint.mw ?? 0);
  if (powers.length < 2) return "";
  /** @type {(verb: string, sign: number) => string} */
  const those = (verb, sign) => {
    const moving = powers.filter((power) => sign * power >= LEAST_SHOWN);
    return moving.length ? `${moving.length} to ${verb} ${mw(sum(moving))} in all` : "";
  };
  const idle = powers.filter((power) => !isSome(power)).length;
  const parts = [those("discharge", 1), those("charge", -1), idle ? `${idle} to stay idle` : ""];
  return html`<p>Of ${powers.length} storages: ${parts.filter(Boolean).join(", ")}.</p>`;
}

/** @type {(setpoints: Setpoints, isInForce: boolean) => Markup} */
function devices({ setpoints, warnings }, isInForce) {
  const rows = setpoints
    .filter(({ kind }) => kind !== "exchange")
    .toSorted(byUrgency)
    .map((setpoint) => [
      html`<span class="id">${setpoint.name}</span> <small>${KINDS[setpoint.kind]}</small>`,
      html`<b>${asked(setpoint)}</b>`,
      setpoint.why,
    ]);
  const headings = ["Device", isInForce ? "Is asked to" : "Was asked to", "Why"];
  const others = rows.slice(MOST_DEVICES_SHOWN);
  return panel(
    isInForce ? "What each device is asked to do" : "The last setpoints, which have expired",
    html`${warnings.map((warning) => html`<p>${mark("warn", "Note")} ${warning}</p>`)}${fleet(setpoints)}
      ${rows.length ? table(headings, rows.slice(0, MOST_DEVICES_SHOWN)) : html`<p>No device has anything to do.</p>`}
      ${others.length ? html`<details><summary>${counted(others.length, "other device")}</summary>${table(headings, others)}</details>` : ""}`,
  );
}

/** @type {(live: Live, view: View, delivery: Delivery, isInForce: boolean) => Markup} */
function answers(live, view, { setpoints, settlement, has_cleared: hasCleared }, isInForce) {
  const { currency } = view.schedule;
  const isOver = settlement.step_count === view.schedule.steps.length;
  const exchange = isInForce ? setpoints?.setpoints.find(({ kind }) => kind === "exchange") : undefined;
  /** @type {(instant: string) => string} */
  const time = (instant) => siteTime(instant, live.timezone).second;
  const inForce = isInForce ? mark("good", "In force") : isOver ? "The day is over" : mark("alarm", "None in force");
  const outlook = isInForce ? setpoints?.outlook_mw : undefined;
  return html`<div class="cards">
    ${card("Setpoints", inForce, [
      setpoints ? `The latest are for the measurement of ${time(setpoints.at)}.` : "No measurement has been answered.",
      isInForce && setpoints ? `They expire in ${duration(live.now, setpoints.valid_until)}.` : "",
      isInForce || isOver ? "" : "Devices follow their own rules.",
    ])}
    ${exchange ? card("Exchange to expect", `${(exchange.mw ?? 0) < 0 ? "Export" : "Import"} ${mw(exchange.mw)}`, [exchange.why]) : ""}
    ${outlook === undefined ? "" : card("Net demand in the next hours", signed(outlook, "MW", 2), ["against the day-ahead forecast, going by today so far"])}
    ${card(isOver ? "Cost of the day" : "Cost so far", amount(settlement.total_cost, currency, 0), [
      `to ${view.times[settlement.step_count].replace(/^00:00/, isOver ? "24:00" : "00:00")}, of which imbalance ${amount(settlement.imbalance_cost, currency, 0)}`,
      hasCleared ? "" : mark("warn", "An estimate: no cleared prices have come"),
    ])}
  </div>`;
}

/** @type {(view: View, delivery: Delivery) => Markup} */
function charts(view, delivery) {
  const { trade_mw: trade, net_demand_mw: demand, exchange_mw: exchange, storages } = delivery;
  /** @type {Line[]} */
  const power = [
    { label: "Trade", values: trade, tone: "muted", style: "dashed" },
    { label: "Net demand, measured", values: demand, style: "thin" },
    { label: "Exchange, measured", values: exchange },
  ];
  /** @type {(step: number) => number | null} */
  const stored = (step) => {
    const readings = storages.flatMap((unit) => unit.stored_mwh[step] ?? []);
    return readings.length === storages.length ? sum(readings) : null;
  };
  const energy = [
    { label: "measured", values: [...trade.keys()].map(stored) },
    limitLine(view, sum(storages.map((unit) => unit.max_mwh))),
    limitLine(view, sum(storages.map((unit) => unit.min_mwh))),
  ];
  const title = storages.length === 1 ? `Energy in ${storages[0].name}` : `Energy in all ${storages.length} storages`;
  // A chart is drawn again only when its key changes.
  const version = JSON.stringify([power, energy]);
  return panel(
    "The day against its plan and forecast",
    html`${overTime(view, { name: "Exchange", version, unit: "MW", lines: power, fan: view.net_demand_mw, fanOf: "Forecast net demand", height: 240 })}
      ${storages.length ? overTime(view, { name: "Stored energy", version, title, unit: "MWh", lines: energy, height: 150 }) : ""}`,
  );
}

/** The chart has only their sum, which hides one that is empty or silent. @type {(delivery: Delivery) => Markup} */
function eachStorage({ storages }) {
  const usable = storages.filter(({ min_mwh, max_mwh }) => max_mwh - min_mwh >= LEAST_SHOWN);
  if (storages.length < 2 || !usable.length) return "";
  const rows = usable
    .map(({ name, stored_mwh, min_mwh, max_mwh }) => {
      const latest = stored_mwh.findLast((reading) => reading !== null) ?? null;
      return { name, latest, share: latest === null ? -1 : clamp((latest - min_mwh) / (max_mwh - min_mwh), 0, 1) };
    })
    .toSorted((one, other) => one.share - other.share)
    .map(({ name, latest, share }) => [
      html`<span class="id">${name}</span>`,
      latest === null ? "not measured" : mwh(latest),
      latest === null ? "" : html`${percent(share)} <meter class="share" value=${share} aria-hidden="true"></meter>`,
    ]);
  const headings = ["Storage", ">Last reading", ">Of its usable range"];
  const others = rows.slice(MOST_DEVICES_SHOWN);
  const unused = storages.length - usable.length;
  return panel(
    "Each storage, the emptiest first",
    html`${table(headings, rows.slice(0, MOST_DEVICES_SHOWN))}
      ${others.length ? html`<details><summary>${counted(others.length, "other storage")}</summary>${table(headings, others)}</details>` : ""}
      ${unused ? html`<p><small>With no capacity on this day: ${counted(unused, "storage")}.</small></p>` : ""}`,
  );
}

/** @type {() => Promise<void>} */
async function downloadMeter() {
  await download(`days/${encodeURIComponent(state.day)}/meter.csv`, `${state.day}-meter.csv`);
}

/** @type {(schedule: Schedule, delivery: Delivery) => Markup} */
function cost(schedule, { settlement, penalty_cost: penalties }) {
  /** @type {(value: number) => string} */
  const money = (value) => amount(value, schedule.currency, 0);
  const { real_price_step_count: realCount, unmetered_step_count: unmetered } = settlement;
  const volumes = `${mwh(settlement.shortfall_mwh)} short, ${mwh(settlement.surplus_mwh)} over`;
  return panel(
    `Settlement of ${counted(settlement.step_count, "step")}`,
    html`${facts([
      ["Trade", money(settlement.trade_cost)],
      ["Storage procured", money(settlement.capacity_cost), "for the whole day"],
      [
        "Imbalance",
        money(settlement.imbalance_cost),
        realCount ? `${volumes}; real prices in ${counted(realCount, "step")}` : volumes,
      ],
      ["Total", html`<b>${money(settlement.total_cost)}</b>`],
      realCount
        ? ["Total by the site's premium and discount", money(settlement.total_cost_by_rule), "as the plan assumes"]
        : null,
      ["Shedding, curtailing and wear", money(penalties), "as asked for, and not in the total"],
      [
        "Planned for the whole day",
        money(schedule.operated_cost ?? schedule.expected_cost),
        "with those, at forecast prices",
      ],
    ])}
      ${unmetered ? html`<p>${mark("warn", "Note")} No exchange was measured in ${counted(unmetered, "step")}, so no imbalance is counted there.</p>` : ""}
      <button @click=${downloadMeter}>Download the meter</button>`,
  );
}

/** @type {(view: View | null) => Markup} */
export function today(view) {
  const { live, delivery, day } = state;
  if (!live || !view)
    return panel("No schedule", html`<p>${dayName(day)} has no schedule, so there are no setpoints.</p>`);
  if (day > todayOf(live)) return panel("Not yet", html`<p>${dayName(day)} has not begun.</p>`);
  if (delivery?.day !== view.schedule.day) return "";
  const isInForce = Date.parse(delivery.setpoints?.valid_until ?? "") > Date.parse(live.now);
  return html`${answers(live, view, delivery, isInForce)}
    ${delivery.setpoints ? devices(delivery.setpoints, isInForce) : ""}
    <div class="columns wide-first">${charts(view, delivery)}${cost(view.schedule, delivery)}</div>
    ${eachStorage(delivery)}`;
}
