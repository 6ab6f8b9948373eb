// What the reports of a comparison and a backtest share: the finding that opens them, and their lists of terms.

import { panel, table } from "./parts.js";
import { html } from "./vendor/lit-html.js";

/** `scope` says what was tried, and so how far the finding reaches.
 * @type {(paragraphs: string[], scope: string) => Markup} */
export const finding = (paragraphs, scope) =>
  panel("Finding", html`${paragraphs.map((text) => html`<p class="finding">${text}</p>`)}<p>${scope}</p>`);

/** @type {(title: string, terms: {name: string, meaning: string}[]) => Markup} */
export const explained = (title, terms) =>
  panel(
    title,
    html`<dl class="terms">${terms.map(({ name, meaning }) => html`<dt>${name}</dt><dd>${meaning}</dd>`)}</dl>`,
  );

/** A table's column with its explanation, so that none can lack one.
 * @template Row
 * @typedef {{name: string, meaning: string, cell: (row: Row) => Markup}} Column */

/** Each row is named in the first column, and the figures are set to the right.
 * @type {<Row>(heading: string, nameOf: (row: Row) => Markup, columns: Column<Row>[], rows: Row[]) => Markup} */
export const tableOf = (heading, nameOf, columns, rows) =>
  table(
    [heading, ...columns.map(({ name }) => `>${name}`)],
    rows.map((row) => [nameOf(row), ...columns.map(({ cell }) => cell(row))]),
  );
