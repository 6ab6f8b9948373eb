// Lays the page out for paper while the browser prints it.
//
// A chart is a picture, drawn by script at the width that it measures, and no script runs once the browser has laid out
// its pages. So the rules of print.css hang on a class that is set just before, and not on `@media print`.

import { render } from "./vendor/lit-html.js";

const root = document.documentElement;
const paper = Object.assign(document.createElement("div"), { id: "paper" });

/** @type {PaperVersion | null} */
let version = null;
/** How the screen was left; none unless it is printing. @type {{theme: string, scrolledPx: number} | null} */
let onScreen = null;

/** @typedef {{footer: string, draw: () => Markup}} PaperVersion */

/** @type {() => boolean} */
export const isPrinting = () => onScreen !== null;

/** Prints this in place of the open screen. @type {(whole: PaperVersion) => void} */
export function printInstead(whole) {
  version = whole;
}

addEventListener("beforeprint", () => {
  onScreen ??= { theme: root.dataset.theme ?? "light", scrolledPx: scrollY };
  root.dataset.theme = "light";
  root.classList.add("printing");
  root.style.setProperty("--footer", `"${CSS.escape(version?.footer ?? document.title)}"`);
  if (version) {
    // Before it is in the page, so that each chart measures a layout that is complete.
    render(version.draw(), paper);
    document.body.append(paper);
  }
  dispatchEvent(new Event("printchange"));
});

addEventListener("afterprint", () => {
  if (!onScreen) return;
  const { theme, scrolledPx } = onScreen;
  onScreen = null;
  paper.remove();
  root.dataset.theme = theme;
  root.classList.remove("printing");
  dispatchEvent(new Event("printchange"));
  scrollTo(scrollX, scrolledPx);
});
