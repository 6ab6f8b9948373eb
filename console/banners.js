// What stands above every screen: a lost daemon, the alarms, an earlier revision, and what the last action came to.

import { button } from "./controls.js";
import { dayName, stamp } from "./format.js";
import { mark } from "./parts.js";
import { progressInWords } from "./standing.js";
import { link, linkToDay, openDay, redraw, route, state } from "./state.js";
import { html } from "./vendor/lit-html.js";

/** Where an alarm is dealt with, for those that are not on the overview. */
const PLACES = [
  { screen: "cases", name: "the worst cases", kinds: ["unservable"] },
  { screen: "conditions", name: "the conditions", kinds: ["condition-unplanned", "condition-refused"] },
  { screen: "history", name: "the downloads", kinds: ["broker", "broker-refused", "not-delivered"] },
  { screen: "today", name: "the setpoints", kinds: ["no-setpoints", "limit-unkept"] },
];

/** @type {(alarm: Alarm) => Markup} */
function wayTo({ kind, day = state.day }) {
  const { screen, name } = PLACES.find(({ kinds }) => kinds.includes(kind)) ?? {
    screen: "overview",
    name: "the overview",
  };
  const isThere = day === state.day && (screen === route().screen || screen === "overview");
  return isThere ? "" : html`<a href=${linkToDay(day, screen)}>Go to ${name} for ${dayName(day)}</a>`;
}

/** @type {(alarm: Alarm) => Markup} */
const alarmBanner = (alarm) =>
  html`<p class="banner alarm">${mark("alarm", "Alarm")} ${alarm.message.slice(0, -alarm.action.length)}<br>
    <b>What to do:</b> ${alarm.action} ${wayTo(alarm)}</p>`;

/** @type {() => Markup} */
function earlierRevision() {
  const shown = state.view?.schedule.revision;
  const latest = state.record?.revisions[0]?.revision;
  if (!shown || !latest || latest <= shown) return "";
  return html`<p class="banner">${mark("warn", `This is the earlier revision ${shown}.`)}
    ${state.isReport ? `The latest was revision ${latest} when this was saved.` : html`<a href=${link({ revision: "" })}>Go to revision ${latest}</a>`}</p>`;
}

/** @type {() => Markup} */
function notice() {
  if (!state.notice) return "";
  const { level, text } = state.notice;
  const day = openDay();
  const isPending = level === "good" && day?.has_pending_action && !day.is_closed;
  const dismiss = button("Dismiss", () => {
    state.notice = null;
    redraw();
  });
  return html`<p class="banner notice" tabindex="-1"><span>${mark(level, text)}
    ${isPending ? `The new revision: ${progressInWords(day).toLowerCase()}.` : ""}</span>${dismiss}</p>`;
}

/** @type {() => Markup} */
export function banners() {
  const { live, trouble } = state;
  const since = live ? ` What you see is from ${stamp(live.now, live.timezone)}, and may be out of date.` : "";
  return html`<div role="alert">
      ${trouble ? html`<p class="banner lost">◆ NOT LIVE. ${trouble}${since}</p>` : ""}${live?.status.alarms.map(alarmBanner)}
    </div>
    <div role="status">${earlierRevision()}</div>
    <div role="status" class="in-sight">${notice()}</div>`;
}
