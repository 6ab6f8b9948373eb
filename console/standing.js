// What has become of a revision, and whether the next one can come.

import { state } from "./state.js";

/** By the daemon's clock; for a report, when it was downloaded. None if it never had a daemon. @type {() => string | undefined} */
const now = () => state.live?.now ?? state.record?.as_of;

/** @type {(instant: string) => boolean} */
export const hasPassed = (instant) => Date.parse(now() ?? "") >= Date.parse(instant);

/** The revision after this one of the day on screen, or the oldest that is listed. @type {(revision: number) => ListedRevision | undefined} */
export const successorOf = (revision) => state.record?.revisions.findLast((other) => other.revision > revision);

/** @type {(listed: ListedRevision) => boolean} */
const wasDeliveredInTime = ({ delivered_at, gate_at }) =>
  delivered_at !== null && Date.parse(delivered_at) < Date.parse(gate_at);

/** The last final of the day on screen that the broker took before the gate. @type {() => ListedRevision | undefined} */
export const lastFinalInTime = () =>
  state.record?.revisions.find((listed) => listed.status === "final" && wasDeliveredInTime(listed));

/** Exclusions and probabilities that the forecaster's changes have ended. @type {() => RecordedAction[]} */
export const lapsedAdjustments = () =>
  state.record?.actions.filter((entry) => entry.state === "lapsed" && entry.action !== "acknowledge") ?? [];

/** Of a day's latest revision. Its status alone does not say whether the market got it.
 * @type {(listed: ListedRevision) => {level: Level, words: string}} */
export function standingOf(listed) {
  const isPastGate = hasPassed(listed.gate_at);
  if (listed.status === "late") return { level: "alarm", words: "made after the gate" };
  if (listed.status === "provisional")
    return isPastGate ? { level: "alarm", words: "never made final" } : { level: "good", words: "provisional" };
  if (wasDeliveredInTime(listed)) return { level: "good", words: "final" };
  if (listed.delivered_at) return { level: "alarm", words: "final, but delivered after the gate" };
  return isPastGate
    ? { level: "alarm", words: "final, but not delivered" }
    : { level: "warn", words: "final, not yet delivered" };
}

/** Why a new revision would not reach the broker; empty if it would. @type {() => string} */
export function obstacleToSending() {
  const { live } = state;
  if (!live) return "";
  /** @type {(kind: string) => boolean} */
  const isRaised = (kind) => live.status.alarms.some((alarm) => alarm.kind === kind);
  if (isRaised("store")) return "The store cannot be written, so no revision goes out.";
  if (!live.is_connected && isRaised("second-daemon")) return "Another daemon publishes, so this one sends nothing.";
  if (!live.is_connected) return "The broker is away, so nothing reaches the trader unless it is sent by hand.";
  return isRaised("broker-refused") ? "The broker refuses messages, so a schedule may have to be sent by hand." : "";
}

/** Of what a day's latest revision lacks. @type {(day: DayState | null) => string} */
export const progressInWords = (day) => (day?.held_up_by ? `Held up, as ${day.held_up_by}` : "Being planned");
