// What the picture of the grid shows of one scenario: where the trouble is, and where the assets are.

import { amount, mwh, percent } from "./format.js";
import { gridPicture } from "./grid-picture.js";
import { keyOf } from "./plots.js";
import { inSpells, soleOffset } from "./spells.js";
import { html } from "./vendor/lit-html.js";
import { bandOf } from "./voltage.js";

/** A letter at more buses than this would hide the trouble, so the legend gives their number instead. */
const MOST_BUSES_LETTERED = 24;

/** @typedef {import("./grid-picture.js").Bus} Bus */
/** @typedef {import("./grid-picture.js").Wire} Wire */
/** @typedef {{letter: string, noun: string, buses: Set<number>}} AssetKind */

/** Those that the grid has. @type {(grid: Grid) => AssetKind[]} */
const assetKinds = (grid) =>
  [
    { letter: "S", noun: "storage", buses: new Set(grid.storages) },
    { letter: "G", noun: "generator", buses: new Set(grid.generators) },
    { letter: "R", noun: "renewable", buses: new Set(grid.plants) },
    { letter: "T", noun: "tap changer", buses: new Set(grid.regulators.map(({ bus }) => bus)) },
  ].filter(({ buses }) => buses.size);

/** @type {(kind: AssetKind) => boolean} */
const isLettered = ({ buses }) => buses.size <= MOST_BUSES_LETTERED;

/** @type {(grid: Grid, found: Case) => Bus[]} */
function busesOf(grid, found) {
  const shed = new Map(found.shed_mwh_by_bus);
  const curtailed = new Map(found.curtailed_mwh_by_bus);
  const kinds = assetKinds(grid);
  return grid.buses.map((name, bus) => {
    const pu = found.worst_voltage_pu[bus];
    const { min_pu, max_pu } = bandOf(grid, found, bus);
    const assets = kinds.filter(({ buses }) => buses.has(bus));
    const story = [
      pu ? `Bus ${name}: ${amount(pu, "p.u.", 3)} at worst` : `Bus ${name}`,
      shed.has(bus) ? `${mwh(shed.get(bus) ?? 0)} shed` : "",
      curtailed.has(bus) ? `${mwh(curtailed.get(bus) ?? 0)} curtailed` : "",
      ...assets.map(({ noun }) => noun),
    ];
    return {
      look: grid.supplies.includes(bus) ? "supply" : pu < min_pu || pu > max_pu ? "beyond" : "bus",
      loss: shed.has(bus) ? "shed" : curtailed.has(bus) ? "curtailed" : null,
      letters: assets.map((kind) => (isLettered(kind) ? kind.letter : "")).join(""),
      story: story.filter(Boolean).join(", "),
    };
  });
}

/** The branches, and the spare ones that are closed on this day. @type {(grid: Grid, found: Case) => Wire[]} */
function wiresOf({ buses, branches, switched }, found) {
  const ties = switched.filter(({ branch }) => branch >= branches.length);
  return [...branches.map((ends, branch) => ({ branch, ends })), ...ties].map(({ branch, ends }) => {
    const share = found.most_loading[branch];
    return {
      ends,
      look: share > 1 ? "overloaded" : switched.some((one) => one.branch === branch) ? "switched" : "",
      story: `${ends.map((bus) => buses[bus]).join("–")}${share ? `: up to ${percent(share)} of its rating` : ""}`,
    };
  });
}

/** Only what is in the picture. @type {(grid: Grid, buses: Bus[], wires: Wire[]) => Markup} */
function legend(grid, buses, wires) {
  const shown = new Set([...buses.flatMap(({ look, loss }) => [look, loss]), ...wires.map(({ look }) => look)]);
  const assets = assetKinds(grid).map((kind) =>
    isLettered(kind)
      ? html`<span><b>${kind.letter}</b> ${kind.noun}</span>`
      : html`<span>not marked: ${kind.noun}s at ${kind.buses.size} of ${buses.length} buses</span>`,
  );
  return html`<figcaption>
    ${shown.has("beyond") ? html`<span><b class="mark warn">▲</b> voltage beyond its limit without action</span>` : ""}
    ${shown.has("shed") ? html`<span><b class="mark alarm">▼</b> load still shed</span>` : ""}
    ${shown.has("curtailed") ? html`<span><b class="mark warn">✕</b> output curtailed</span>` : ""}
    ${shown.has("overloaded") ? html`<span><i class="swatch overloaded"></i>overloaded without action</span>` : ""}
    ${shown.has("switched") ? html`<span><i class="swatch dotted"></i>switched on this day</span>` : ""}
    <span><b>▮</b> ${grid.generators.length ? "reference bus" : "supply"}</span>${assets}
  </figcaption>`;
}

/** Such as "8–9 is open 08:00–12:00". @type {(view: View, switched: Grid["switched"][number]) => string} */
function switchingInWords(view, { branch, ends: [from, to], steps }) {
  const { buses, branches } = view.grid;
  const isSwitched = view.schedule.steps.map((_, step) => Number(steps.includes(step)));
  return `${buses[from]}–${buses[to]} is ${branch < branches.length ? "open" : "closed"} ${inSpells(view, isSwitched)}`;
}

/** @type {(view: View, flag: Flag, found: Case) => Markup} */
export function feeder(view, flag, found) {
  const { grid } = view;
  const buses = busesOf(grid, found);
  const wires = wiresOf(grid, found);
  const bus = flag.bus === null ? -1 : grid.buses.indexOf(flag.bus);
  const worst = bus < 0 ? null : { bus, remark: flag.voltage_pu ? ` (${amount(flag.voltage_pu, "p.u.", 3)})` : "" };
  const switching = grid.switched.map((switched) => switchingInWords(view, switched));
  const offset = soleOffset(view);
  return html`<figure>
    ${legend(grid, buses, wires)}
    ${gridPicture({ key: keyOf(view, flag.id), label: `The grid. ${flag.consequence}`, grid, buses, wires, worst })}
    ${switching.length ? html`<p><small>Planned switching${offset ? `, UTC${offset}` : ""}: ${switching.join("; ")}.</small></p>` : ""}
  </figure>`;
}
