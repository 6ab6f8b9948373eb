// Numbers as people type them, and said back in words.

const SMALL =
  "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen".split(
    " ",
  );
const TENS = "twenty thirty forty fifty sixty seventy eighty ninety".split(" ");
const GROUPS = Object.entries({ million: 1e6, thousand: 1e3, hundred: 100 });
const LIMIT = 1e9;

/** What a field takes. `unit` may be typed after the number. `usual` is its size: with "thousands", 1.500 may well mean
 * 1500; with "units", only 1,500 may; a "percentage" never reaches a thousand.
 * @typedef {{unit: string, usual: "percentage" | "units" | "thousands"}} Quantity */

/** Either a value or what is wrong with the text. @typedef {{value: number, fault: ""} | {value: null, fault: string}} Reading */

/** @type {(fault: string) => Reading} */
export const refused = (fault) => ({ value: null, fault });

/** Takes a point or a comma for the decimals, and blanks, apostrophes or the other mark between thousands. It refuses
 * what could be read in two ways.
 * @type {(typed: string, quantity: Quantity) => Reading} */
export function readNumber(typed, { unit, usual }) {
  let text = typed.normalize("NFKC").trim();
  if (!text) return refused(`Give a number, in ${unit}.`);
  if (text.toLowerCase().endsWith(unit.toLowerCase())) text = text.slice(0, -unit.length).trim();
  if (/^[-−–]/.test(text)) return refused(`“${typed}” is below zero. Give it without a sign.`);
  text = text.replace(/^\+/, "");

  const doubtful = text.match(/^([1-9]\d{0,2})([.,])(\d{3})$/);
  if (doubtful && (usual === "thousands" || (usual === "units" && doubtful[2] === ","))) {
    const [, whole, , rest] = doubtful;
    // It must not be doubtful in its turn.
    const small = usual === "units" || rest.endsWith("0") ? Number(`${whole}.${rest}`) : `${whole}.${rest}0`;
    return refused(`“${typed}” can be read in two ways. Write either ${whole}${rest} or ${small}.`);
  }
  const plain = text.match(/^(?<whole>\d*)(?:[.,](?<decimals>\d*))?$/);
  const grouped = text.match(
    /^(?<whole>[1-9]\d{0,2}(?<between>[ '’.,])\d{3}(?:\k<between>\d{3})*)(?:(?!\k<between>)[.,](?<decimals>\d*))?$/,
  );
  const parts = (plain ?? grouped)?.groups;
  if (!parts || !/\d/.test(text)) return refused(`“${typed}” is not a number in ${unit}. Write it as 2.5 or 2,5.`);
  const value = Number(`0${parts.whole.replace(/\D/g, "")}.${parts.decimals ?? ""}`);
  return value < LIMIT ? { value, fault: "" } : refused(`“${typed}” is too large. Give it in ${unit}.`);
}

/** @type {(whole: number) => string} */
function wholeInWords(whole) {
  if (whole < SMALL.length) return SMALL[whole];
  const [name, size] = GROUPS.find(([, least]) => whole >= least) ?? ["", 0];
  if (!size) return TENS[Math.floor(whole / 10) - 2] + (whole % 10 ? `-${SMALL[whole % 10]}` : "");
  return `${wholeInWords(Math.floor(whole / size))} ${name}${whole % size ? ` ${wholeInWords(whole % size)}` : ""}`;
}

/** Such as "two point five". @type {(value: number) => string} */
export function spelled(value) {
  const [whole, decimals] = value.toLocaleString("en", { useGrouping: false, maximumFractionDigits: 20 }).split(".");
  const digits = decimals ? ["point", ...[...decimals].map((digit) => SMALL[Number(digit)])] : [];
  return [wholeInWords(Number(whole)), ...digits].join(" ");
}

/** Without the rounding that a division brings, so that 7.1 % is stored as 0.071. @type {(percent: number) => number} */
export const shareOf = (percent) => Number((percent / 100).toPrecision(15));
