// Finds room for labels in the picture of the grid, so that none covers a bus, a wire or another label.

import { widthPx } from "./lettering.js";

export const LABEL_HEIGHT_PX = 14;
/** Keeps two labels from reading as one. */
const GAP_PX = 4;

/** In pixels from the top left. @typedef {{x: number, y: number}} Point */
/** @typedef {{left: number, top: number, right: number, bottom: number}} Box */
/** To the side of the middle, a label clears a wire that runs up or down from its bus.
 * @typedef {"right" | "above" | "below" | "above-aside" | "below-aside"} Side */

/** @type {(points: Point[], marginPx: number) => Box} */
export const boxAround = (points, marginPx) => ({
  left: Math.min(...points.map(({ x }) => x)) - marginPx,
  top: Math.min(...points.map(({ y }) => y)) - marginPx,
  right: Math.max(...points.map(({ x }) => x)) + marginPx,
  bottom: Math.max(...points.map(({ y }) => y)) + marginPx,
});

/** @type {(one: Box, other: Box) => boolean} */
const overlap = (one, other) =>
  one.left < other.right && other.left < one.right && one.top < other.bottom && other.top < one.bottom;

/** The boxes of this width on one side of a mark, the best first.
 * @type {(mark: Box, side: Side, width: number) => Box[]} */
function boxesBeside(mark, side, width) {
  /** @type {(left: number, top: number) => Box} */
  const box = (left, top) => ({ left, top, right: left + width, bottom: top + LABEL_HEIGHT_PX });
  if (side === "right") return [box(mark.right + GAP_PX, (mark.top + mark.bottom - LABEL_HEIGHT_PX) / 2)];
  const middle = (mark.left + mark.right) / 2;
  const top = side.startsWith("above") ? mark.top - LABEL_HEIGHT_PX : mark.bottom;
  const lefts = side.endsWith("aside") ? [middle + GAP_PX, middle - GAP_PX - width] : [middle - width / 2];
  return lefts.map((left) => box(left, top));
}

/** A picture's surface, and what is taken of it. */
export class Room {
  #whole;
  #taken;

  /** @param {Box} whole @param {Box[]} taken */
  constructor(whole, taken) {
    this.#whole = whole;
    this.#taken = [...taken];
  }

  /** Takes the first free box beside the mark, if there is one.
   * @param {{text: string, weight: "normal" | "bold", mark: Box, sides: Side[]}} label
   * @returns {Box | undefined} */
  take({ text, weight, mark, sides }) {
    const width = widthPx(text, weight);
    const free = sides.flatMap((side) => boxesBeside(mark, side, width)).find((box) => this.#isFree(box));
    if (free) this.#taken.push({ ...free, left: free.left - GAP_PX, right: free.right + GAP_PX });
    return free;
  }

  /** @param {Box} box */
  #isFree(box) {
    const { left, top, right, bottom } = this.#whole;
    const isInside = box.left >= left && box.top >= top && box.right <= right && box.bottom <= bottom;
    return isInside && !this.#taken.some((taken) => overlap(box, taken));
  }
}
