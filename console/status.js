// The four questions that an operator comes with, and the state of the feed.

import { plannedMw } from "./commitment.js";
import {
  amount,
  clock,
  counted,
  dayName,
  duration,
  greatest,
  LEAST_SHOWN,
  mwh,
  number,
  percent,
  siteTime,
  stamp,
  sum,
} from "./format.js";
import { card, facts, isUnservable, mark, panel, table } from "./parts.js";
import { consider } from "./review.js";
import { canReview, link, openDay, state } from "./state.js";
import { html } from "./vendor/lit-html.js";

/** @type {(view: View | null) => Markup} */
function covered(view) {
  const { live } = state;
  const day = openDay();
  const schedule = view?.schedule;
  const zone = live?.timezone ?? view?.timezone ?? "UTC";
  const gate = schedule?.gate_at ?? day?.gate_at ?? (state.day === live?.next_day ? live.status.next_gate_at : null);
  const isOpen = live && gate && Date.parse(live.now) < Date.parse(gate);
  const answers = {
    provisional: mark("good", isOpen ? "Yes, provisionally" : "Planned"),
    final: day && !day.is_delivered ? mark("warn", "Final, not yet delivered") : mark("good", "Yes, final"),
    late: mark("alarm", "Only after the gate"),
    none: live?.status.alarms.length ? mark("alarm", "No schedule") : mark("warn", "Not yet"),
  };
  const when = gate ? `${clock(gate, zone)} on ${siteTime(gate, zone).day}` : "";
  return card(`Is ${dayName(state.day)} covered?`, answers[schedule?.status ?? "none"], [
    isOpen
      ? html`Gate closes in <b>${duration(live.now, gate)}</b>, at ${clock(gate, zone)}.`
      : when && `Gate: ${when}.`,
    schedule ? `Revision ${schedule.revision}, checked in ${counted(schedule.scenario_count, "scenario")}.` : "",
    schedule?.unservable_probability
      ? mark("alarm", `Not for ${percent(schedule.unservable_probability)} of the forecast`)
      : "",
    live && live.next_day !== state.day && !live.status.ready
      ? `The next gate, for ${live.next_day}, has no schedule yet.`
      : "",
  ]);
}

/** @type {(storages: Schedule["storage"]) => number} */
const capacity = (storages) => sum(storages.map((unit) => unit.capacity_mwh));

/** @type {(view: View) => Markup} */
function buying({ schedule, step_hours, generators }) {
  /** @type {(sign: number) => string} */
  const energy = (sign) =>
    amount(step_hours * sum(schedule.steps.map((step) => Math.max(0, sign * plannedMw(step)))), "MWh", 1);
  if (generators.length) {
    const used = generators.filter(({ name }) => schedule.steps.some((step) => step.generators?.[name].on));
    return card("What are we running?", `${used.length} of ${counted(generators.length, "generator")}`, [
      html`Planned output: <b>${energy(1)}</b>.`,
      used.map((unit) => unit.name).join(", "),
    ]);
  }
  const procured = schedule.storage.filter((unit) => !unit.owned);
  const owned = schedule.storage.filter((unit) => unit.owned);
  const none = owned.length ? "No storage to procure" : "No storage";
  return card(
    "What are we buying?",
    capacity(procured) >= LEAST_SHOWN ? `${mwh(capacity(procured))} of storage` : none,
    [
      html`Buy <b>${energy(1)}</b>, sell <b>${energy(-1)}</b>.`,
      procured.map((unit) => `Storage ${unit.name}: ${mwh(unit.capacity_mwh)}.`).join(" "),
      owned.length ? `Already owned: ${mwh(capacity(owned))} in ${counted(owned.length, "storage")}.` : "",
    ],
  );
}

/** @type {(view: View) => Markup} */
function risks({ schedule, outcomes }) {
  const { shedding_probability: shedding, curtailment_probability: curtailment, currency } = schedule;
  if (schedule.unservable_probability) {
    const [likeliest, ...others] = schedule.flags.filter(isUnservable);
    return card(
      "What could go wrong?",
      mark("alarm", `${percent(schedule.unservable_probability)} risk that limits cannot be kept`),
      [
        html`<span class="id">${likeliest.id}</span>: ${likeliest.consequence}`,
        others.length ? `${counted(others.length, "other scenario")} cannot be served either.` : "",
        shedding > 0 ? `If the day can be served, ${percent(shedding)} risk of shedding.` : "",
      ],
    );
  }
  const dearest = greatest(outcomes.map((outcome) => outcome.cost));
  return card(
    "What could go wrong?",
    shedding > 0 ? mark("warn", `${percent(shedding)} risk of shedding`) : "No load is shed",
    [
      shedding > 0 ? html`At worst <b>${mwh(greatest(outcomes.map((outcome) => outcome.shed_mwh)))}</b> is shed.` : "",
      curtailment > 0 ? `${percent(curtailment)} chance of curtailing output.` : "",
      html`At worst the day costs <b>${amount(dearest, currency, 0)}</b>.`,
    ],
  );
}

/** @type {(view: View | null) => Markup} */
function acting(view) {
  const { live } = state;
  const day = openDay();
  const alarms = live?.status.alarms.length ?? 0;
  const open = view?.schedule.flags.filter((flag) => !flag.acknowledged).length ?? 0;
  const isOpen = state.isReport || (live && day && Date.parse(live.now) < Date.parse(day.gate_at));
  const isProvisional = live && isOpen && day?.status === "provisional";
  let answer = mark("good", "No");
  if (open && isOpen) answer = mark("warn", `Review ${counted(open, "worst case")}`);
  if (alarms) answer = mark("alarm", `Yes: ${counted(alarms, "alarm")}`);
  const review = open && isOpen ? html`<a class="button" href=${link({ screen: "cases" })}>Review</a>` : "";
  const release = html`<button ?disabled=${!canReview()} @click=${() => consider({ action: "release" })}>Release as final…</button>`;
  return card("Do I need to act?", answer, [
    isProvisional ? `If no one does, the final goes out at ${clock(day.cut_off_at, live.timezone)}.` : "",
    isOpen && day?.status === "final" ? "Until the gate, a correction gives a new final." : "",
    view || alarms ? "" : "Planning starts when scenarios arrive.",
    html`<span class="buttons">${review}${isProvisional ? release : ""}</span>`,
  ]);
}

/** @type {(view: View | null) => Markup} */
export const answers = (view) =>
  html`<div class="cards">${covered(view)}${view ? [buying(view), risks(view)] : ""}${acting(view)}</div>`;

/** @type {(live: Live) => Markup} */
function solver({ work }) {
  if (!work) return "Idle";
  const what = `${work.activity}${work.day === state.day ? "" : `, for ${work.day}`}`;
  if (!work.total) return what;
  return html`${what}: ${number(work.done, 0)} of ${number(work.total, 0)} <progress max=${work.total} value=${work.done}></progress>`;
}

/** @type {(live: Live, view: View | null) => Markup} */
export function feed(live, view) {
  const day = openDay();
  const zone = live.timezone;
  const held = `${number(day?.held ?? 0, 0)}${day?.expected ? ` of ${number(day.expected, 0)}` : ""}`;
  const size = view?.schedule.reduction.clustered_count;
  const refusals = live.refused.map(({ at, address, reason }) => [stamp(at, zone), address, reason]);
  return panel(
    "Forecast feed and solver",
    html`${facts([
      ["Scenarios held", day && day.held < day.expected ? mark("warn", held) : held],
      ["Messages refused", day?.refused ? mark("warn", number(day.refused, 0)) : "0"],
      [
        "Age of the newest forecast",
        day?.issued_at ? duration(day.issued_at, live.now) : "none held",
        day?.issued_at ? `issued ${stamp(day.issued_at, zone)}` : "",
      ],
      [
        "Matrix F in this revision",
        size ? `${size} × ${size} entries` : "none",
        "each scenario's best decision, priced in every other",
      ],
      ["Solver", solver(live)],
    ])}
    ${refusals.length ? html`<details open><summary>Latest refusals</summary><div class="tall">${table(["When", "Message", "Why"], refusals)}</div></details>` : ""}`,
  );
}
