// Saving one of the daemon's files, and saying so if that fails.

import { explain, getFile } from "./api.js";
import { redraw, state } from "./state.js";

/** A plain link could not carry the credential. @type {(path: string, name: string) => Promise<void>} */
export async function download(path, name) {
  state.notice = null;
  redraw();
  try {
    const href = URL.createObjectURL(await getFile(path));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    state.notice = { level: "alarm", text: `The download of ${name} failed. ${explain(error)}` };
    redraw();
  }
}
