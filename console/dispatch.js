// The dispatch of any scenario. The daemon solves it on request; a report has those that were written into it.

import { absent, lossesOf } from "./cases.js";
import { download } from "./downloads.js";
import { amount, percent } from "./format.js";
import { INDICATIVE, operation } from "./operation.js";
import { panel } from "./parts.js";
import { probabilityOf } from "./probability.js";
import { pathOf, solved, unsolved } from "./solving.js";
import { link, route, state } from "./state.js";
import { html } from "./vendor/lit-html.js";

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
  const option = (outcome) => {
    const parts = [outcome.id, amount(outcome.cost, view.schedule.currency, 0), ...lossesOf(outcome)];
    return html`<option value=${outcome.id}>${parts.join(" · ")}</option>`;
  };
  /** @type {(event: {target: HTMLSelectElement}) => void} */
  const choose = (event) => {
    location.hash = link({ scenario: event.target.value });
  };
  return html`<select name="scenario" aria-label="Scenario" data-value=${chosen.id} @change=${choose}>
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
    download(pathOf(view, "dispatch.csv", only), `${day}-r${revision}-dispatch${only ? `-${only}` : ""}.csv`);
  return html`<button @click=${() => save(id)}>CSV of this scenario</button><button @click=${() => save("")}>CSV of all scenarios</button>`;
}

/** @type {(view: View, id: string) => Markup} */
function content(view, id) {
  const found = state.isReport
    ? inReport(view).find((written) => written.id === id)
    : /** @type {Dispatch | undefined} */ (solved(pathOf(view, "dispatch", id)));
  return found ? operation(view, found) : unsolved("Dispatch");
}

/** @type {(view: View) => Markup} */
export function dispatch(view) {
  const all = groups(view);
  const outcomes = all.flatMap((group) => group.outcomes);
  const named = route().scenario;
  const chosen = outcomes.find(({ id }) => id === (named ?? id));
  if (named && !view.outcomes.some(({ id }) => id === named)) return absent(view, named);
  const rest =
    outcomes.length < view.outcomes.length
      ? `This report has ${outcomes.length} of the ${view.outcomes.length} scenarios; pdsr dispatch gives any of them.`
      : "";
  if (!chosen)
    return panel(
      "Dispatch",
      html`<p>${rest} ${named ? html`<a href=${link({ scenario: "" })}>Show those that it has</a>` : ""}</p>`,
    );
  return html`<section class="panel">
      <h2 class="title">Dispatch in <span class="id">${chosen.id}</span><span class="tag">Chance ${percent(probabilityOf(view, chosen.id))}</span></h2>
      <p class="buttons">${picker(view, all, chosen)}${files(view, chosen.id)}</p>
      <p><small>${INDICATIVE} ${rest}</small></p>
    </section>
    ${content(view, chosen.id)}`;
}
