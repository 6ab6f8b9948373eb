// Where each bus stands in the one-line diagram: supplies on the left, and feeders in lanes to the right.

import { greatest } from "./format.js";

/** `column` counts the branches from the supply, and `parent` is the next bus on the way there.
 * @typedef {{column: number, lane: number, parent: number | null, children: number[]}} Place */

/** The shortest ways from the supplies. `order` has each bus after its parent.
 * @type {(grid: Grid) => {places: Place[], order: number[]}} */
function spanningTree({ buses, branches, supplies }) {
  /** @type {number[][]} */
  const neighbours = buses.map(() => []);
  for (const [from, to] of branches) {
    neighbours[from].push(to);
    neighbours[to].push(from);
  }
  /** @type {Place[]} */
  const places = buses.map(() => ({ column: 0, lane: 0, parent: null, children: [] }));
  const reached = new Set(supplies);
  for (const bus of reached) {
    for (const next of neighbours[bus]) {
      if (reached.has(next)) continue;
      reached.add(next);
      Object.assign(places[next], { column: places[bus].column + 1, parent: bus });
      places[bus].children.push(next);
    }
  }
  return { places, order: [...new Set([...reached, ...buses.keys()])] };
}

/** By bus. The longest way on keeps its lane, and each other way takes the first lane that is free beneath it.
 * @type {(grid: Grid) => Place[]} */
export function layOut(grid) {
  const { places, order } = spanningTree(grid);
  const lastColumn = places.map((place) => place.column);
  for (const bus of order.toReversed()) {
    const { children } = places[bus];
    children.sort((one, other) => lastColumn[one] - lastColumn[other]);
    lastColumn[bus] = greatest([lastColumn[bus], ...children.map((child) => lastColumn[child])]);
  }
  /** By column. @type {number[]} */
  const firstFreeLane = new Array(greatest(lastColumn) + 1).fill(0);
  // Side ways are taken from the far end back, so that no wire down to one crosses another.
  const waiting = order.filter((bus) => places[bus].parent === null).toReversed();
  for (let bus = waiting.pop(); bus !== undefined; bus = waiting.pop()) {
    const place = places[bus];
    const parent = place.parent === null ? null : places[place.parent];
    if (parent?.children.at(-1) === bus) {
      place.lane = parent.lane;
    } else {
      const from = parent?.column ?? 0;
      place.lane = greatest(firstFreeLane.slice(from, lastColumn[bus] + 1));
      firstFreeLane.fill(place.lane + 1, from, lastColumn[bus] + 1);
    }
    waiting.push(...place.children);
  }
  return places;
}
