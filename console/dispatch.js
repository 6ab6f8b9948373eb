// The dispatch of any scenario. The daemon solves it on request; a report has those that were written into it.

import { download, explain, get } from "./api.js";
import { amount, LEAST_SHOWN, mwh, percent } from "./format.js";
import { INDICATIVE, operation } from "./operation.js";
import { mark, panel } from "./parts.js";
import { link, redraw, route, state } from "./state.js";
import { html } from "./vendor/lit-html.js";

/** More than the daemon allows itself. */
const SOLVE_TIMEOUT_SECONDS = 50;

/** The last that was asked of the daemon. @type {{path: string, found?: Dispatch, error?: string}} */
let asked = { path: "" };

/** @type {(view: View, file: string, id: string) => string} */
const pathOf = ({ schedule }, file, id) =>
  `days/${schedule.day}/revisions/${schedule.revision}/${file}${id ? `?${new URLSearchParams({ scenario: id })}` : ""}`;

/** @type {(path: string) => Promise<void>} */
async function ask(path) {
  /** @type {typeof asked} */
  const request = { path };
  asked = request;
  try {
    request.found = await get(path, SOLVE_TIMEOUT_SECONDS);
  } catch (error) {
    request.error = explain(error);
  }
  redraw();
}

/** @type {(view: View) => Dispatch[]} */
const inReport = (view) => [
  ...view.cases.flatMap((found) => (found?.exchange_mw.length ? [found] : [])),
  ...(view.written_dispatch?.representatives ?? []),
];

/** The scenarios that can be shown: each once, in a group, and the dearest first.
 * @type {(view: View) => {label: string, outcomes: Outcome[]}[]} */
function groups(view) {
  const written = new Set(inReport(view).map(({ id }) => id));
  const outcomes = view.outcomes.filter(({ id }) => !state.isReport || written.has(id));
  const flagged = new Set(view.schedule.flags.map(({ id }) => id));
  const representatives = new Set(view.schedule.reduction.representatives.map(({ id }) => id));
  /** @type {(outcome: Outcome) => number} */
  const groupOf = ({ id }) => (flagged.has(id) ? 0 : representatives.has(id) ? 1 : 2);
  outcomes.sort((a, b) => b.cost - a.cost);
  return ["Worst cases", "Representatives", "Other scenarios"]
    .map((label, place) => ({ label, outcomes: outcomes.filter((outcome) => groupOf(outcome) === place) }))
    .filter((group) => group.outcomes.length);
}

/** @type {(view: View, all: ReturnType<typeof groups>, chosen: Outcome) => Markup} */
function picker(view, all, chosen) {
  /** @type {(outcome: Outcome) => Markup} */
  const option = ({ id, cost, shed_mwh, curtailed_mwh }) => {
    const parts = [
      id,
      amount(cost, view.schedule.currency, 0),
      shed_mwh >= LEAST_SHOWN ? `${mwh(shed_mwh)} shed` : "",
      curtailed_mwh >= LEAST_SHOWN ? `${mwh(curtailed_mwh)} curtailed` : "",
    ];
    return html`<option value=${id} .selected=${id === chosen.id}>${parts.filter(Boolean).join(" · ")}</option>`;
  };
  /** @type {(event: {target: HTMLSelectElement}) => void} */
  const choose = (event) => {
    location.hash = link({ scenario: event.target.value });
  };
  return html`<select name="scenario" aria-label="Scenario" @change=${choose}>
    ${all.map(({ label, outcomes }) => html`<optgroup label=${label}>${outcomes.map(option)}</optgroup>`)}</select>`;
}

/** @type {(view: View, id: string) => Markup} */
function files(view, id) {
  if (state.isReport) {
    const file = view.written_dispatch?.file;
    return file ? html`<a class="button" href=${file}>CSV of all scenarios</a>` : "";
  }
  const { day, revision } = view.schedule;
  /** @type {(only: string) => Promise<void>} */
  const save = (only) =>
    download(pathOf(view, "dispatch.csv", only), `${day}-r${revision}-dispatch${only ? `-${only}` : ""}.csv`).catch(
      (error) => {
        state.notice = `The download failed. ${explain(error)}`;
        redraw();
      },
    );
  return html`<button @click=${() => save(id)}>CSV of this scenario</button><button @click=${() => save("")}>CSV of all scenarios</button>`;
}

/** @type {(view: View, id: string) => Markup} */
function content(view, id) {
  const path = pathOf(view, "dispatch", id);
  if (!state.isReport && asked.path !== path) ask(path);
  const found = state.isReport ? inReport(view).find((written) => written.id === id) : asked.found;
  if (found) return operation(view, found);
  if (!asked.error) return panel("Dispatch", html`<p role="status">Solving this scenario…</p>`);
  const again = html`<p class="buttons"><button @click=${() => ask(path)}>Try again</button></p>`;
  return panel("No dispatch", html`<p>${mark("warn", asked.error)}</p>${again}`);
}

/** @type {(view: View) => Markup} */
export function dispatch(view) {
  const all = groups(view);
  const outcomes = all.flatMap((group) => group.outcomes);
  const chosen = outcomes.find(({ id }) => id === route().scenario) ?? outcomes[0];
  const rest =
    outcomes.length < view.outcomes.length
      ? `This report has ${outcomes.length} of the ${view.outcomes.length} scenarios; pdsr dispatch gives any of them.`
      : "";
  if (!chosen) return panel("Dispatch", html`<p>${rest}</p>`);
  return html`<section class="panel">
      <h2 class="title">Dispatch in <span class="id">${chosen.id}</span><span class="tag">Chance ${percent(chosen.probability)}</span></h2>
      <p class="buttons">${picker(view, all, chosen)}${files(view, chosen.id)}</p>
      <p><small>${INDICATIVE} ${rest}</small></p>
    </section>
    ${content(view, chosen.id)}`;
}
