// What surrounds every screen: the header, the banners and the dialog.

import { cases } from "./cases.js";
import { comparisonScreen } from "./comparison.js";
import { conditionsScreen } from "./conditions.js";
import { dispatch } from "./dispatch.js";
import { dayName, siteTime, stamp } from "./format.js";
import { history } from "./history.js";
import { overview } from "./overview.js";
import { mark, panel } from "./parts.js";
import { reduction } from "./reduction.js";
import { dialog, signIn, signInForm, signOut, syncDialog } from "./review.js";
import { events, link, openDay, redraw, refresh, route, state } from "./state.js";
import { isDark, keepThemeIn, switchTheme } from "./theme.js";
import { today } from "./today.js";
import { html, render } from "./vendor/lit-html.js";

/** @type {[string, string, (view: View | null) => Markup][]} */
const SCREENS = [
  ["overview", "Overview", overview],
  ["today", "Today", today],
  ["cases", "Worst cases", (view) => (view ? cases(view) : nothingYet())],
  ["dispatch", "Dispatch", (view) => (view ? dispatch(view) : nothingYet())],
  ["reduction", "Reduction", (view) => (view ? reduction(view) : nothingYet())],
  ["conditions", "Conditions", conditionsScreen],
  ["history", "History", history],
  ["comparison", "Comparison", (view) => (view?.comparison ? comparisonScreen(view, view.comparison) : "")],
];
const root = document.body.appendChild(Object.assign(document.createElement("div"), { id: "console" }));

/** @type {() => Markup} */
const nothingYet = () => panel("No schedule yet", html`<p>This appears once ${state.day} has been planned.</p>`);

/** @type {(live: Live) => Markup} */
function dayPicker(live) {
  const known = [...live.status.days.map(({ day }) => day), live.next_day ?? state.day, state.day];
  const days = [...new Set(known)].sort();
  /** @type {(event: {target: HTMLSelectElement}) => void} */
  const choose = (event) => {
    location.hash = link({ day: event.target.value, revision: "", case: "", scenario: "" });
  };
  return html`<select aria-label="Delivery day" @change=${choose}>
    ${days.map((day) => html`<option value=${day} .selected=${day === state.day}>${dayName(day)}</option>`)}
  </select>`;
}

/** @type {(live: Live) => Markup} */
function session(live) {
  const { second, offset } = siteTime(live.now, live.timezone);
  return html`${live.is_rehearsal ? html`<span class="tag">Rehearsal</span>` : ""}
    <span class="clock" title="Site time">${second}${offset}</span>
    ${live.operator ? html`<button @click=${signOut}>Sign out ${live.operator.name}</button>` : html`<button @click=${signIn}>Sign in</button>`}`;
}

/** @type {() => Markup} */
function header() {
  const { live, view } = state;
  const open = view?.schedule.flags.filter((flag) => !flag.acknowledged).length;
  const hasConditions = live || view?.schedule.conditions;
  const absent = [
    view?.comparison ? "history" : "comparison",
    view?.generators.length ? "dispatch" : "",
    hasConditions ? "" : "conditions",
    live?.is_controlling ? "" : "today",
  ];
  /** @type {(screen: string) => string} */
  const linkTo = (screen) => link(screen === "today" ? { screen, day: "", revision: "" } : { screen });
  const tabs = SCREENS.filter(([screen]) => !absent.includes(screen)).map(
    ([screen, name]) => html`<a href=${linkTo(screen)} aria-current=${screen === route().screen ? "page" : "false"}
      >${name}${screen === "cases" && open ? html` <span class="count" title="Not acknowledged">${open}</span>` : ""}</a>`,
  );
  return html`<header>
    <h1>${live?.site ?? view?.schedule.site ?? "pdsr"}</h1>
    ${live ? dayPicker(live) : html`<span>${view ? dayName(state.day) : ""}</span>`}
    <nav aria-label="Screens">${tabs}</nav>
    <div class="session">${live ? session(live) : ""}${state.isReport ? html`<button @click=${() => print()}>Print</button>` : ""}<button @click=${switchTheme}>${isDark() ? "Light" : "Dark"}</button></div>
  </header>`;
}

/** @type {() => Markup} */
function banners() {
  const { live, view, trouble } = state;
  const latest = state.record?.revisions[0]?.revision;
  const since = live ? ` What you see is from ${stamp(live.now, live.timezone)}, and may be out of date.` : "";
  const alarms = live?.status.alarms ?? [];
  return html`<div role="alert">
      ${trouble && !state.needsCredential ? html`<p class="banner lost">◆ NOT LIVE. ${trouble}${since}</p>` : ""}
      ${alarms.map((alarm) => html`<p class="banner alarm">${mark("alarm", "Alarm")} ${alarm.message}</p>`)}
    </div>
    <div role="status">
      ${
        view && latest && latest !== view.schedule.revision
          ? html`<p class="banner">${mark("warn", `This is the earlier revision ${view.schedule.revision}.`)}
            <a href=${link({ revision: "" })}>Go to revision ${latest}</a></p>`
          : ""
      }
      ${state.notice ? html`<p class="banner">${state.notice}${openDay()?.has_pending_action ? " A new revision is being planned." : ""}</p>` : ""}
    </div>`;
}

/** @type {() => void} */
function draw() {
  const [, name, screen] = SCREENS.find(([screen]) => screen === route().screen) ?? SCREENS[0];
  const hasData = state.live || state.view;
  const content = state.needsCredential ? panel("Sign in", signInForm()) : hasData ? screen(state.view) : "";
  const isStale = state.trouble && !state.needsCredential;
  const site = state.live?.site ?? state.view?.schedule.site ?? "";
  document.title = `${isStale ? "NOT LIVE · " : ""}${name} · ${site} · pdsr`;
  render(html`${header()}${banners()}<main class=${isStale ? "stale" : ""}>${content}</main>${dialog()}`, root);
  syncDialog();
}

/** @type {() => void} */
export function start() {
  if (!state.isReport) keepThemeIn(localStorage);
  addEventListener("themechange", redraw);
  addEventListener("hashchange", () => {
    state.notice = "";
    state.draft = null;
    redraw();
    refresh();
  });
  events.addEventListener("redraw", draw);
  draw();
}
