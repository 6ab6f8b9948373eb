// `<pdsr-grid .diagram=${diagram}>`: a one-line diagram, drawn for its width so that its text keeps its size.

import { clamp, greatest } from "./format.js";
import { boxAround, LABEL_HEIGHT_PX, Room } from "./grid-labels.js";
import { layOut } from "./grid-layout.js";
import { shortened, shortNames, widestPx, widthPx } from "./lettering.js";
import { html, render, svg } from "./vendor/lit-html.js";

const MARGIN_PX = 14;
/** Above the first lane and below the last, for marks and labels. */
const HEADROOM_PX = 36;
const COLUMN_PX = { roomy: 17, most: 190 };
const LANE_PX = { least: 16, most: 64 };
/** The lanes close up to stay within this. */
const HEIGHT_PX = 620;
/** Kept free above the worst bus's lane, for its name. */
const CALLOUT_PX = 26;
/** In a larger grid, only the supplies and the ends of feeders are named. */
const MOST_BUSES_NAMED = 40;

/** @typedef {import("./grid-labels.js").Point} Point */
/** @typedef {import("./grid-labels.js").Box} Box */
/** @typedef {import("./grid-labels.js").Side} Side */
/** `letters` stand for its assets, and `story` is shown under the pointer.
 * @typedef {{look: "supply" | "beyond" | "bus", loss: "shed" | "curtailed" | null, letters: string,
 *   story: string}} Bus */
/** @typedef {{ends: number[], look: "overloaded" | "switched" | "", story: string}} Wire */
/** It is drawn again only when `key` or the width changes. `remark` follows the worst bus's name.
 * @typedef {{key: string, label: string, grid: Grid, buses: Bus[], wires: Wire[],
 *   worst: {bus: number, remark: string} | null}} Diagram */
/** A diagram in pixels. `across` is from one column to the next, and `radius` is that of a bus's mark.
 * @typedef {{places: import("./grid-layout.js").Place[], points: Point[], names: string[], width: number,
 *   height: number, across: number, radius: number}} Geometry */

/** @type {(diagram: Diagram, width: number) => Geometry} */
function geometryOf({ grid, worst }, width) {
  const places = layOut(grid);
  const names = shortNames(grid.buses);
  const columns = Math.max(greatest(places.map((place) => place.column)), 1);
  const lanes = greatest(places.map((place) => place.lane)) + 1;
  const inner = width - 2 * MARGIN_PX;
  const lastNames = names.filter((_, bus) => places[bus].column === columns);
  const forNames = clamp(inner - columns * COLUMN_PX.roomy, 0, widestPx(lastNames));
  const across = Math.min((inner - forNames) / columns, COLUMN_PX.most);
  const down = clamp(HEIGHT_PX / lanes, LANE_PX.least, Math.min(LANE_PX.most, 24 + across));
  const worstLane = worst ? places[worst.bus].lane : lanes;
  const points = places.map(({ column, lane }) => ({
    x: MARGIN_PX + column * across,
    y: HEADROOM_PX + lane * down + (lane >= worstLane ? CALLOUT_PX : 0),
  }));
  const height = greatest(points.map(({ y }) => y)) + HEADROOM_PX;
  return { places, points, names, width, height, across, radius: clamp(Math.min(0.42 * across, down / 6), 1.5, 6) };
}

/** Its path, and the boxes that cover it. @type {(geometry: Geometry, wire: Wire) => {path: string, boxes: Box[]}} */
function course({ places, points }, { ends }) {
  const [near, far] = places[ends[0]].parent === ends[1] ? ends.toReversed() : ends;
  const [from, to] = [points[near], points[far]];
  if (places[far].parent === near) {
    const corner = { x: from.x, y: to.y };
    const boxes = [boxAround([from, corner], 1), boxAround([corner, to], 1)];
    return { path: `M${from.x} ${from.y}V${to.y}H${to.x}`, boxes };
  }
  // A branch that closes a loop bows out, as its ends may lie on one lane or in one column.
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  const bow = { x: (to.y - from.y) / length, y: (from.x - to.x) / length };
  const pieces = Math.ceil(length / 6);
  const along = Array.from({ length: pieces + 1 }, (_, piece) => {
    const share = piece / pieces;
    const out = 72 * share * (1 - share) * (bow.y < 0 ? -1 : 1);
    return {
      x: Math.max(2, from.x + share * (to.x - from.x) + out * bow.x),
      y: from.y + share * (to.y - from.y) + out * bow.y,
    };
  });
  return {
    path: `M${along.map(({ x, y }) => `${x} ${y}`).join("L")}`,
    boxes: along.map((point) => boxAround([point], 1)),
  };
}

/** The marks are drawn around zero, for a radius of one. What is lost at a bus stands above it. */
const MARKS = {
  supply: "M-.8 -1.4h1.6v2.8h-1.6Z",
  bus: "M-.6 0a.6 .6 0 1 0 1.2 0a.6 .6 0 1 0 -1.2 0",
  beyond: "M0 -1.1L1 .8H-1Z",
  shed: "M0 -1.5L.9 -3.1H-.9Z",
  curtailed: "M-.7 -3l1.4 1.4m0 -1.4l-1.4 1.4",
};

/** What a bus's marks cover. @type {(point: Point, bus: Bus, radius: number) => Box} */
function boxOf(point, { look, loss }, radius) {
  const box = boxAround([point], look === "supply" ? 1.4 * radius : radius);
  return loss ? { ...box, top: point.y - 3.2 * radius } : box;
}

/** The ring around the worst bus, and its name in the room kept above its lane.
 * @type {(diagram: Diagram, geometry: Geometry) => {markup: Markup, boxes: Box[]}} */
function callout({ grid, worst }, { points, width, radius }) {
  if (!worst) return { markup: "", boxes: [] };
  const { x, y } = points[worst.bus];
  /** @type {(name: string) => string} */
  const worded = (name) => `Worst bus: ${name}${worst.remark}`;
  const text = worded(shortened(grid.buses[worst.bus], width - 16 - widthPx(worded(""), "bold"), "bold"));
  const wide = widthPx(text, "bold") + 12;
  const left = clamp(x - wide / 2, 1, width - wide - 1);
  const bottom = y - 3.2 * radius - 3;
  const box = { left, top: bottom - LABEL_HEIGHT_PX - 4, right: left + wide, bottom };
  const ring = radius + 3;
  return {
    boxes: [
      box,
      boxAround([{ x, y }], ring),
      boxAround(
        [
          { x, y: bottom },
          { x, y },
        ],
        1,
      ),
    ],
    markup: svg`<g class="callout"><circle cx=${x} cy=${y} r=${ring}></circle><path d="M${x} ${bottom}V${y - ring}"></path>
      <rect x=${left} y=${box.top} width=${wide} height=${bottom - box.top} rx="3"></rect>
      <text class="worst" x=${left + 6} y=${bottom - 5}>${text}</text></g>`,
  };
}

/** The assets' letters and then the names, as far as there is room.
 * @type {(diagram: Diagram, geometry: Geometry, taken: Box[]) => {markup: Markup[], lacksLetters: boolean}} */
function labels({ buses, worst }, { places, points, names, width, height, across, radius }, taken) {
  const marks = buses.map((bus, place) => boxOf(points[place], bus, radius));
  const room = new Room({ left: 0, top: 0, right: width, bottom: height }, [...taken, ...marks]);
  /** @type {(text: string, weight: "normal" | "bold", mark: Box, sides: Side[]) => Markup} */
  const label = (text, weight, mark, sides) => {
    const box = room.take({ text, weight, mark, sides });
    return box ? svg`<text font-weight=${weight} x=${box.left} y=${box.bottom - 3}>${text}</text>` : "";
  };
  /** Among close buses, a label to the side could be taken for the next one's.
   * @type {(text: string, side: Side) => Side[]} */
  const aside = (text, side) => (across > 3 * widthPx(text) ? [side] : []);
  const letters = buses.flatMap((bus, place) => {
    const mark = place === worst?.bus ? boxAround([points[place]], radius + 4) : marks[place];
    return bus.letters
      ? [label(bus.letters, "bold", mark, ["below", ...aside(bus.letters, "below-aside"), "above", "below-aside"])]
      : [];
  });
  const isSmall = buses.length <= MOST_BUSES_NAMED;
  /** @type {(bus: number) => Markup} */
  const name = (bus) => {
    const atEnd = places[bus].children.length
      ? ""
      : label(names[bus], "normal", boxAround([points[bus]], radius), ["right"]);
    if (atEnd || !(isSmall || buses[bus].look === "supply")) return atEnd;
    /** @type {Side[]} */
    const others = buses[bus].look === "supply" ? ["above-aside"] : aside(names[bus], "above-aside");
    return label(names[bus], "normal", marks[bus], ["above", ...others]);
  };
  const named = [...buses.keys()].filter((bus) => bus !== worst?.bus).map(name);
  return { markup: [...letters, ...named], lacksLetters: letters.includes("") };
}

/** @type {(diagram: Diagram, width: number) => Markup} */
function picture(diagram, width) {
  const geometry = geometryOf(diagram, width);
  const { points, height, radius } = geometry;
  const courses = diagram.wires.map((wire) => ({ ...wire, ...course(geometry, wire) }));
  // Wires share the way down from a bus, so those that are marked go on top.
  const wires = courses
    .toSorted((one, other) => Number(Boolean(one.look)) - Number(Boolean(other.look)))
    .map(({ look, path, story }) => svg`<path class="wire ${look}" d=${path}><title>${story}</title></path>`);
  const buses = diagram.buses.map(
    ({ look, loss, story }, bus) => svg`<g transform="translate(${points[bus].x} ${points[bus].y}) scale(${radius})">
      <title>${story}</title><path class=${look} d=${MARKS[look]}></path>
      ${loss ? svg`<path class=${loss} d=${MARKS[loss]}></path>` : ""}</g>`,
  );
  const worst = callout(diagram, geometry);
  const text = labels(diagram, geometry, [...worst.boxes, ...courses.flatMap(({ boxes }) => boxes)]);
  return html`<svg class="feeder" viewBox="0 0 ${width} ${height}" role="img" aria-label=${diagram.label}>
      ${wires}${worst.markup}${buses}${text.markup}</svg>
    ${text.lacksLetters ? html`<small>Some assets' letters have no room at this width.</small>` : ""}`;
}

class GridPicture extends HTMLElement {
  /** @type {Diagram | null} */
  #diagram = null;
  #drawnFor = "";
  #draw = () => this.draw();
  #sizes = new ResizeObserver(() => requestAnimationFrame(this.#draw));

  /** @param {Diagram} diagram */
  set diagram(diagram) {
    this.#diagram = diagram;
    this.draw();
  }

  connectedCallback() {
    this.#sizes.observe(this);
    addEventListener("printchange", this.#draw);
    this.draw();
  }

  disconnectedCallback() {
    this.#sizes.disconnect();
    removeEventListener("printchange", this.#draw);
  }

  draw() {
    const drawnFor = [this.#diagram?.key, this.clientWidth].join();
    if (!this.#diagram || !this.clientWidth || drawnFor === this.#drawnFor) return;
    this.#drawnFor = drawnFor;
    render(picture(this.#diagram, this.clientWidth), this);
  }
}

customElements.define("pdsr-grid", GridPicture);

/** @type {(diagram: Diagram) => Markup} */
export const gridPicture = (diagram) => html`<pdsr-grid .diagram=${diagram}></pdsr-grid>`;
