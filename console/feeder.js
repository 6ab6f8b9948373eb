// The grid as a one-line diagram, with the trouble marked.

import { amount, greatest, mwh, percent } from "./format.js";
import { inSpells, soleOffset } from "./spells.js";
import { html, svg } from "./vendor/lit-html.js";
import { bandOf } from "./voltage.js";

const WIDTH = 560;
const MARGIN = 22;
const TALLEST = 420;
const MOST_LABELS = 80;

/** Each bus's distance from its supply, and its lane. The longest way on keeps its lane; other ways get new ones.
 * @type {(grid: Grid) => {depth: number[], lane: number[], parent: number[]}} */
function layOut({ buses, branches, supplies }) {
  /** @type {number[][]} */
  const neighbours = buses.map(() => []);
  for (const [from, to] of branches) {
    neighbours[from].push(to);
    neighbours[to].push(from);
  }
  const depth = buses.map(() => -1);
  const parent = buses.map(() => -1);
  const lane = buses.map(() => -1);
  const order = [...supplies];
  for (const bus of supplies) depth[bus] = 0;
  for (const bus of order) {
    for (const next of neighbours[bus]) {
      if (depth[next] >= 0) continue;
      depth[next] = depth[bus] + 1;
      parent[next] = bus;
      order.push(next);
    }
  }
  const reach = [...depth];
  for (const bus of order.toReversed().filter((reached) => parent[reached] >= 0)) {
    reach[parent[bus]] = Math.max(reach[parent[bus]], reach[bus]);
  }
  let lanes = 0;
  const waiting = supplies.toReversed();
  for (let bus = waiting.pop(); bus !== undefined; bus = waiting.pop()) {
    if (lane[bus] < 0) lane[bus] = lanes++;
    const children = neighbours[bus].filter((next) => parent[next] === bus).sort((a, b) => reach[a] - reach[b]);
    if (children.length) lane[children[children.length - 1]] = lane[bus];
    waiting.push(...new Set(children));
  }
  return { depth, lane, parent };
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
  const { depth, lane, parent } = layOut(grid);
  const across = (WIDTH - 2 * MARGIN) / Math.max(greatest(depth), 1);
  const down = Math.min(72, TALLEST / (greatest(lane) + 1));
  const x = depth.map((column) => MARGIN + column * across);
  const y = lane.map((row) => 34 + row * down);
  const size = Math.max(1.5, Math.min(5, across / 4, down / 4));
  const shed = new Map(found.shed_mwh_by_bus);
  const curtailed = new Map(found.curtailed_mwh_by_bus);
  const switching = grid.switched.map((switched) => switchingInWords(view, switched));
  const offset = soleOffset(view);
  /** @type {(branch: number, ends: number[], path: string) => Markup} */
  const wire = (branch, [from, to], path) => {
    const share = found.most_loading[branch];
    const isSwitched = grid.switched.some((switched) => switched.branch === branch);
    return svg`<path class=${share > 1 ? "wire overloaded" : isSwitched ? "wire switched" : "wire"} d=${path}>
      <title>${grid.buses[from]}–${grid.buses[to]}${share ? `: up to ${percent(share)} of its rating` : ""}</title></path>`;
  };
  const branches = grid.branches.map(([from, to], branch) => {
    const [near, far] = parent[from] === to ? [to, from] : [from, to];
    const path = parent[far] === near ? `V${y[far]}H${x[far]}` : `L${x[far]} ${y[far]}`;
    return wire(branch, [from, to], `M${x[near]} ${y[near]}${path}`);
  });
  // A tie bows out, as its ends may lie on one lane.
  const ties = grid.switched
    .filter(({ branch }) => branch >= grid.branches.length)
    .map(({ branch, ends: [from, to] }) => {
      const bow = `Q${(x[from] + x[to]) / 2} ${(y[from] + y[to]) / 2 + 40}`;
      return wire(branch, [from, to], `M${x[from]} ${y[from]}${bow} ${x[to]} ${y[to]}`);
    });
  const buses = grid.buses.map((name, bus) => {
    const pu = found.worst_voltage_pu[bus];
    const { min_pu, max_pu } = bandOf(grid, found, bus);
    const isBeyond = pu < min_pu || pu > max_pu;
    const assets = [
      grid.storages.includes(bus) ? "S" : "",
      grid.generators.includes(bus) ? "G" : "",
      grid.plants.includes(bus) ? "R" : "",
      grid.regulators.some((regulator) => regulator.bus === bus) ? "T" : "",
    ].join("");
    const story = [
      pu ? `Bus ${name}: ${amount(pu, "p.u.", 3)} at worst` : `Bus ${name}`,
      shed.has(bus) ? `${mwh(shed.get(bus) ?? 0)} shed` : "",
      curtailed.has(bus) ? `${mwh(curtailed.get(bus) ?? 0)} curtailed` : "",
    ];
    const isNamed = name === flag.bus || (grid.buses.length <= MOST_LABELS && 6.5 * name.length < across);
    const shape = grid.supplies.includes(bus)
      ? svg`<rect class="supply" x="-5" y="-9" width="10" height="18"></rect>`
      : isBeyond
        ? svg`<path class="beyond" d="M0 ${-1.6 * size}L${1.5 * size} ${1.1 * size}H${-1.5 * size}Z"></path>`
        : svg`<circle class="bus" r=${0.8 * size}></circle>`;
    const anchor = name.length < 6 ? "middle" : x[bus] > WIDTH / 2 ? "end" : "start";
    return svg`<g transform="translate(${x[bus]} ${y[bus]})"><title>${story.filter(Boolean).join(", ")}</title>${shape}
      <text class=${name === flag.bus ? "worst" : ""} text-anchor=${anchor} y="-13">${isNamed ? name : ""}</text>
      <text class="asset" text-anchor="middle" y="20">${assets}</text>
      <text class=${shed.has(bus) ? "shed" : "curtailed"} text-anchor="middle" y=${assets ? 37 : 23}>${shed.has(bus) ? "▼" : curtailed.has(bus) ? "✕" : ""}</text></g>`;
  });
  return html`<figure>
    <figcaption>
      ${found.voltage_pu.length ? html`<span><b class="mark warn">▲</b> voltage beyond its limit without action</span>` : ""}
      ${shed.size ? html`<span><b class="mark alarm">▼</b> load still shed</span>` : ""}
      ${curtailed.size ? html`<span><b class="mark warn">✕</b> output curtailed</span>` : ""}
      ${found.most_loading.some((share) => share > 1) ? html`<span><i class="swatch warn dashed"></i>overloaded without action</span>` : ""}
      ${grid.generators.length ? html`<span><b>▮</b> reference bus</span><span><b>G</b> generator</span>` : html`<span><b>▮</b> supply</span><span><b>S</b> storage</span>`}<span><b>R</b> renewable</span>
      ${grid.regulators.length ? html`<span><b>T</b> tap changer</span>` : ""}
      ${switching.length ? html`<span><i class="swatch dotted"></i>switched on this day</span>` : ""}
    </figcaption>
    <div class="scroll"><svg class="feeder" viewBox="0 0 ${WIDTH} ${greatest(y) + 44}" role="img"
      aria-label="The grid. ${flag.consequence}">${branches}${ties}${buses}</svg></div>
    ${switching.length ? html`<p><small>Planned switching${offset ? `, UTC${offset}` : ""}: ${switching.join("; ")}.</small></p>` : ""}
  </figure>`;
}
