// Light or dark: the reader's choice, or else the system's.

const KEY = "pdsr-theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

/** A report keeps no choice, as it may be opened where nothing can be stored. @type {Storage | null} */
let storage = null;
/** @type {string | null} */
let chosen = null;

/** @type {() => boolean} */
export const isDark = () => (chosen ? chosen === "dark" : systemIsDark.matches);

/** @type {() => void} */
function apply() {
  document.documentElement.dataset.theme = isDark() ? "dark" : "light";
  dispatchEvent(new Event("themechange"));
}

/** @type {() => void} */
export function switchTheme() {
  chosen = isDark() ? "light" : "dark";
  storage?.setItem(KEY, chosen);
  apply();
}

/** @type {(where: Storage) => void} */
export function keepThemeIn(where) {
  storage = where;
  chosen = where.getItem(KEY);
  apply();
}

systemIsDark.onchange = apply;
apply();
