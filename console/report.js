// The saved report's entry: the same screens, from a document inside the page.

import { start } from "./frame.js";
import { paper, paperTitle } from "./paper.js";
import { printInstead } from "./printing.js";
import { state } from "./state.js";

/** One that was downloaded from the daemon has its day's record too. @type {View & {record?: DayRecord}} */
const view = JSON.parse(document.getElementById("document")?.textContent ?? "null");
Object.assign(state, { isReport: true, view, record: view.record ?? null, day: view.schedule.day });
printInstead({ footer: paperTitle(view), draw: () => paper(view) });
start();
