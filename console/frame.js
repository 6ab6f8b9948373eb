// What surrounds every screen: the header, the banners and the dialog.

import { banners } from "./banners.js";
import { cases } from "./cases.js";
import { comparisonScreen } from "./comparison.js";
import { conditionsScreen } from "./conditions.js";
import { button, focusNext, keepingFocus, syncSelects } from "./controls.js";
import { dialog, syncDialog } from "./dialog.js";
import { dispatch } from "./dispatch.js";
import { dayName, siteTime, todayOf } from "./format.js";
import { history } from "./history.js";
import { overview } from "./overview.js";
import { mark, openCaseCount, panel } from "./parts.js";
import { reduction } from "./reduction.js";
import { show } from "./review.js";
import { scenarios } from "./scenarios.js";
import { signInForm, signOut } from "./session.js";
import { events, link, linkToDay, redraw, route, state } from "./state.js";
import { isDark, keepThemeIn, switchTheme } from "./theme.js";
import { today } from "./today.js";
import { html, render } from "./vendor/lit-html.js";

/** @type {(draw: (view: View) => Markup) => (view: View | null) => Markup} */
const ifPlanned = (draw) => (view) =>
  view ? draw(view) : panel("No schedule", html`<p>There is no schedule for ${dayName(state.day)}.</p>`);

/** @type {{screen: string, name: string, draw: (view: View | null) => Markup, isOffered?: () => unknown}[]} */
const SCREENS = [
  { screen: "overview", name: "Overview", draw: overview },
  { screen: "today", name: "Today", draw: today, isOffered: () => state.live?.is_controlling },
  { screen: "cases", name: "Worst cases", draw: ifPlanned(cases) },
  { screen: "scenarios", name: "All scenarios", draw: ifPlanned(scenarios) },
  { screen: "dispatch", name: "Dispatch", draw: ifPlanned(dispatch), isOffered: () => !state.view?.generators.length },
  { screen: "reduction", name: "Reduction", draw: ifPlanned(reduction) },
  {
    screen: "conditions",
    name: "Conditions",
    draw: conditionsScreen,
    isOffered: () => state.live || state.view?.schedule.conditions,
  },
  { screen: "history", name: "History", draw: history, isOffered: () => !state.view?.comparison },
  {
    screen: "comparison",
    name: "Comparison",
    draw: (view) => (view?.comparison ? comparisonScreen(view, view.comparison) : ""),
    isOffered: () => state.view?.comparison,
  },
];
const root = document.body.appendChild(Object.assign(document.createElement("div"), { id: "console" }));

/** @type {() => typeof SCREENS} */
const offered = () => SCREENS.filter(({ isOffered }) => !isOffered || isOffered());

/** @type {(live: Live) => Markup} */
function dayPicker(live) {
  const known = [...live.status.days, ...state.days].map(({ day }) => day);
  const days = [...new Set([...known, live.next_day ?? state.day, state.day])].sort().reverse();
  /** @type {(day: string) => string} */
  const remark = (day) => {
    if (live.status.alarms.some((alarm) => alarm.day === day)) return " · alarm";
    return day === live.next_day ? " · next gate" : "";
  };
  /** @type {(event: {target: HTMLSelectElement}) => void} */
  const choose = (event) => {
    location.hash = linkToDay(event.target.value);
  };
  return html`<select name="day" aria-label="Delivery day" data-value=${state.day} @change=${choose}>
    ${days.map((day) => html`<option value=${day}>${dayName(day)}${remark(day)}</option>`)}
  </select>`;
}

/** @type {(live: Live) => Markup} */
function session(live) {
  const { second, offset } = siteTime(live.now, live.timezone);
  return html`${live.is_rehearsal ? html`<span class="tag">Rehearsal</span>` : ""}
    <span class="clock" title="Site time">${second}${offset}</span>
    ${live.operator ? button(`Sign out ${live.operator.name}`, signOut) : button("Sign in", () => show("sign-in"))}`;
}

/** Today has a day of its own, which the other screens do not take over. @type {(screen: string) => string} */
function tabLink(screen) {
  const { live, day } = state;
  const isOnToday = route().screen === "today" && live && day === todayOf(live);
  return screen === "today" || isOnToday ? linkToDay("", screen) : link({ screen });
}

/** @type {() => Markup} */
function header() {
  const { live, view } = state;
  const open = openCaseCount(view?.schedule);
  const tabs = offered().map(
    ({ screen, name }) => html`<a href=${tabLink(screen)} aria-current=${screen === route().screen ? "page" : "false"}
      >${name}${screen === "cases" && open ? html` <span class="count" title="Not acknowledged">${open}</span>` : ""}</a>`,
  );
  return html`<header>
    <h1>${live?.site ?? view?.schedule.site ?? "pdsr"}</h1>
    ${live ? dayPicker(live) : html`<span>${view ? dayName(state.day) : ""}</span>`}
    ${live || view ? html`<nav aria-label="Screens">${tabs}</nav>` : ""}
    <div class="session">${live ? session(live) : ""}${state.isReport ? button("Print", () => print()) : ""}
      <button @click=${switchTheme}>${isDark() ? "Light" : "Dark"}</button></div>
  </header>`;
}

/** @type {(why: string) => Markup} */
const nothingHere = (why) =>
  panel(
    "Nothing to show",
    html`<p>${mark("warn", why)}</p>
      <p class="buttons">${route().revision ? html`<a class="button" href=${linkToDay(state.day, "overview")}>Go to that day's latest revision</a>` : ""}
        <a class="button" href=${linkToDay("", "overview")}>Go to the overview</a></p>`,
  );

/** @type {(draw?: (view: View | null) => Markup) => Markup} */
function content(draw) {
  if (state.needsCredential) return panel("Sign in", signInForm());
  if (state.isLoading) return html`<p role="status">${state.trouble ? "This cannot be loaded now." : "Loading…"}</p>`;
  if (state.problem) return nothingHere(state.problem);
  return draw ? draw(state.view) : nothingHere(`There is no screen “${route().screen}” here.`);
}

/** @type {() => void} */
function drawPage() {
  const { name = "Not found", draw } = offered().find(({ screen }) => screen === route().screen) ?? {};
  const site = state.live?.site ?? state.view?.schedule.site;
  document.title = [state.trouble && "NOT LIVE", name, state.day, site, "pdsr"].filter(Boolean).join(" · ");
  keepingFocus(() => {
    const main = html`<main class=${state.trouble ? "stale" : ""} tabindex="-1">${content(draw)}</main>`;
    render(html`${header()}${banners()}${main}${dialog()}`, root);
    syncSelects();
    syncDialog();
  });
}

/** @type {(event: HashChangeEvent) => void} */
function navigate({ oldURL }) {
  const before = new URLSearchParams(new URL(oldURL).hash.slice(1));
  // On a phone the case stands below the list, out of sight.
  if (route().case && route().case !== before.get("case")) focusNext(".title.case");
  Object.assign(state, { notice: null, draft: null, dialog: null });
  redraw();
}

/** @type {() => void} */
export function start() {
  if (!state.isReport) keepThemeIn(localStorage);
  addEventListener("themechange", redraw);
  addEventListener("hashchange", navigate);
  events.addEventListener("redraw", drawPage);
  drawPage();
}
