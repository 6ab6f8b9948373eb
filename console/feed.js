// The state of the forecast feed and the solver.

import { duration, number, stamp } from "./format.js";
import { facts, mark, panel, table } from "./parts.js";
import { openDay, state } from "./state.js";
import { html } from "./vendor/lit-html.js";

/** @type {(live: Live) => Markup} */
function solver({ work }) {
  if (!work) return "Idle";
  const what = `${work.activity}${work.day === state.day ? "" : `, for ${work.day}`}`;
  if (!work.total) return what;
  return html`${what}: ${number(work.done, 0)} of ${number(work.total, 0)} <progress aria-label="Progress" max=${work.total} value=${work.done}></progress>`;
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
