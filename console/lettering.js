// Text in charts and pictures: how wide it is, and names made short enough to fit.

import { greatest } from "./format.js";

/** The most that a name may take beside a chart or in a picture, which leaves a phone room for the rest. */
const NAME_PX = 116;
/** As `chart.js` and `charts.css` set it. */
const FONT = "12px system-ui, sans-serif";
const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));

/** @type {(text: string, weight?: "normal" | "bold") => number} */
export function widthPx(text, weight = "normal") {
  ruler.font = `${weight} ${FONT}`;
  return ruler.measureText(text).width;
}

/** @type {(texts: string[]) => number} */
export const widestPx = (texts) => Math.ceil(greatest([0, ...texts.map((text) => widthPx(text))]));

/** Leaves out the middle, as names tend to differ at their ends.
 * @type {(name: string, mostPx: number, weight?: "normal" | "bold") => string} */
export function shortened(name, mostPx, weight) {
  const letters = [...name];
  let short = name;
  for (let kept = letters.length - 1; kept > 1 && widthPx(short, weight) > mostPx; kept--) {
    const head = Math.floor(kept / 3);
    short = `${letters.slice(0, head).join("")}…${letters.slice(head - kept).join("")}`;
  }
  return short;
}

/** The whole words that every name starts with. @type {(names: string[]) => string} */
function sharedStart(names) {
  const starts = [...names[0].matchAll(/[ _.:/-](?=.)/g)].map(({ index }) => names[0].slice(0, index + 1));
  return starts.findLast((start) => names.every((name) => name.startsWith(start) && name !== start)) ?? "";
}

/** If any is too wide, what all start with goes first, as it tells none apart.
 * @type {(names: string[]) => string[]} */
export function shortNames(names) {
  if (widestPx(names) <= NAME_PX) return names;
  const start = names.length > 1 ? sharedStart(names) : "";
  return names.map((name) => shortened(start ? `…${name.slice(start.length)}` : name, NAME_PX));
}
