// The four questions that an operator comes with.

import { plannedMw } from "./commitment.js";
import { button, reason } from "./controls.js";
import {
  amount,
  clock,
  counted,
  dayName,
  duration,
  greatest,
  LEAST_SHOWN,
  mwh,
  percent,
  siteTime,
  stamp,
  sum,
  todayOf,
} from "./format.js";
import { capacityOf, card, isUnservable, lapsesInWords, mark, openCaseCount, storagesInWords } from "./parts.js";
import { consider } from "./review.js";
import {
  hasPassed,
  lapsedAdjustments,
  lastFinalInTime,
  obstacleToSending,
  progressInWords,
  standingOf,
  successorOf,
} from "./standing.js";
import { link, linkToDay, openDay, state, whyNoReview } from "./state.js";
import { html } from "./vendor/lit-html.js";

/** @type {(view: View | null) => string | null | undefined} */
const gateOf = (view) =>
  view?.schedule.gate_at ??
  openDay()?.gate_at ??
  (state.day === state.live?.next_day ? state.live.status.next_gate_at : null);

/** Without a schedule, its gate may not be known. @type {() => boolean} */
const isPastGate = () => state.day < (state.live?.next_day ?? "");

/** @type {(view: View | null) => Markup} */
function verdict(view) {
  if (!view) {
    const hasAlarm = state.live?.status.alarms.some(({ day }) => day === state.day);
    if (hasAlarm) return mark("alarm", "No schedule");
    return mark("warn", isPastGate() ? "No schedule is stored" : "Not yet");
  }
  const { revision, status } = view.schedule;
  const successor = successorOf(revision);
  if (successor)
    return mark(
      "warn",
      `${status === "final" ? "This final was replaced" : "Replaced"} by revision ${successor.revision}`,
    );
  const listed = state.record?.revisions[0];
  if (!listed) return mark("good", "Planned");
  const { level, words } = standingOf(listed);
  if (level !== "good") return mark(level, words[0].toUpperCase() + words.slice(1));
  if (status === "final") return mark("good", "Yes, final");
  return obstacleToSending() ? mark("warn", "Planned, but cannot be sent") : mark("good", "Yes, provisionally");
}

/** When a final or late schedule reached the broker, or when it was replaced. @type {(view: View) => string} */
function fate({ schedule: { revision, status }, timezone }) {
  const successor = successorOf(revision);
  const inTime = lastFinalInTime();
  const deliveredAt = state.record?.revisions.find((listed) => listed.revision === revision)?.delivered_at;
  const sentences = [
    deliveredAt && status !== "provisional" ? `The broker took it at ${stamp(deliveredAt, timezone)}.` : "",
  ];
  if (successor) {
    const advice =
      inTime?.revision === revision
        ? "No later final has reached the broker in time, so the market may hold this one."
        : "Do not trade on it.";
    sentences.push(`Replaced at ${stamp(successor.created_at, timezone)}. ${advice}`);
  } else if (inTime && inTime.revision !== revision) {
    sentences.push(`The last final that the broker took in time is revision ${inTime.revision}.`);
  }
  return sentences.join(" ").trim();
}

/** @type {(view: View | null) => Markup} */
function covered(view) {
  const { live } = state;
  const day = openDay();
  const schedule = view?.schedule;
  const zone = live?.timezone ?? view?.timezone ?? "UTC";
  const gate = gateOf(view);
  const when = gate ? `${clock(gate, zone)} on ${siteTime(gate, zone).day}` : "";
  const lacks = day?.revision === schedule?.revision ? day?.outstanding.join(" ") : "";
  return card(`Is ${dayName(state.day)} covered?`, verdict(view), [
    live && gate && !hasPassed(gate)
      ? html`Gate closes in <b>${duration(live.now, gate)}</b>, at ${clock(gate, zone)}.`
      : when && `Gate: ${when}.`,
    schedule ? `Revision ${schedule.revision}, checked in ${counted(schedule.scenario_count, "scenario")}.` : "",
    view ? fate(view) : "",
    schedule?.unservable_probability
      ? mark("alarm", `Not for ${percent(schedule.unservable_probability)} of the forecast`)
      : "",
    lacks ? html`${mark("warn", lacks)} ${day?.held_up_by ? `${progressInWords(day)}.` : ""}` : "",
  ]);
}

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
    capacityOf(procured) >= LEAST_SHOWN ? `${mwh(capacityOf(procured))} of storage` : none,
    [
      html`Buy <b>${energy(1)}</b>, sell <b>${energy(-1)}</b>.`,
      storagesInWords(procured),
      owned.length ? `Already owned: ${mwh(capacityOf(owned))} in ${counted(owned.length, "storage")}.` : "",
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

/** @type {(live: Live, day: DayReport & DayState) => Markup} */
function ifNobodyActs(live, day) {
  const obstacle = obstacleToSending();
  if (obstacle) return mark("warn", obstacle);
  if (day.status === "final") return "Until the gate, a correction gives a new final.";
  if (day.status !== "provisional") return "";
  const cutOff = clock(day.cut_off_at, live.timezone);
  return hasPassed(day.cut_off_at)
    ? `The final was due at ${cutOff}.`
    : `If no one does, the final goes out at ${cutOff}.`;
}

/** The next gate's day, and any that is planned and still to come before it. @type {(live: Live) => Markup[]} */
function otherDays(live) {
  const { next_day: next, status } = live;
  const today = todayOf(live);
  /** @type {(day: string) => Markup} */
  const to = (day) => html`<a href=${linkToDay(day)}>${dayName(day)}</a>`;
  const before = status.days.filter(
    ({ day, revision }) => revision && day !== state.day && day > today && day < (next ?? ""),
  );
  return [
    next && next !== state.day
      ? html`The next gate is for ${to(next)}${status.ready ? "" : ", which has no schedule yet"}.`
      : "",
    ...before.map(({ day }) => html`The gate has closed for ${to(day)}.`),
  ];
}

/** @type {(view: View | null) => Markup} */
function acting(view) {
  const { live } = state;
  const day = openDay();
  const alarms = live?.status.alarms ?? [];
  const open = openCaseCount(view?.schedule);
  const gate = gateOf(view);
  const isOpen = gate ? !hasPassed(gate) && !day?.is_closed : !isPastGate();
  const isReplaced = view && successorOf(view.schedule.revision);
  const hasCases = open && isOpen && !isReplaced;
  let answer = isReplaced ? mark("warn", "See the latest revision") : mark("good", "No");
  if (hasCases) answer = mark("warn", `Review ${counted(open, "worst case")}`);
  // A report has no alarms, and those of a day end with it.
  const latest = state.record?.revisions[0];
  const isUndelivered = latest && standingOf(latest).level !== "good";
  if (isUndelivered) answer = mark("warn", "Check what the market was sent");
  if (alarms.length) answer = mark("alarm", `Yes: ${counted(alarms.length, "alarm")}`);
  const review = hasCases ? html`<a class="button" href=${link({ screen: "cases" })}>Review</a>` : "";
  const release = html`${button("Release as final…", () => consider({ action: "release" }), whyNoReview())}${reason(whyNoReview())}`;
  return card("Do I need to act?", answer, [
    alarms.length ? `${alarms.length > 1 ? "Each" : "It"} says what to do, at the top of the page.` : "",
    live && day && isOpen ? ifNobodyActs(live, day) : "",
    view || !isOpen || day?.in_use ? "" : "Planning starts when scenarios arrive.",
    isOpen && !isReplaced ? lapsesInWords(lapsedAdjustments()) : "",
    ...(live ? otherDays(live) : []),
    html`<span class="buttons centred">${review}${isOpen && day?.status === "provisional" ? release : ""}</span>`,
  ]);
}

/** @type {(view: View | null) => Markup} */
export const answers = (view) =>
  html`<div class="cards">${covered(view)}${view ? [buying(view), risks(view)] : ""}${acting(view)}</div>`;
