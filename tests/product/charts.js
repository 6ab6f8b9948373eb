// Run in a page by `charts.rs`: what a reader would find wrong with its charts and pictures.

/** A canvas keeps no record of its text, so note where each is drawn. */
const textsByCanvas = new WeakMap();
const { clearRect, fillText } = CanvasRenderingContext2D.prototype;
Object.assign(CanvasRenderingContext2D.prototype, {
  clearRect(...area) {
    textsByCanvas.delete(this.canvas);
    clearRect.apply(this, area);
  },
  fillText(text, x, y) {
    const ink = this.measureText(text);
    const place = (across, down) => this.getTransform().transformPoint({ x: x + across, y: y + down });
    const one = place(-ink.actualBoundingBoxLeft, -ink.actualBoundingBoxAscent);
    const other = place(ink.actualBoundingBoxRight, ink.actualBoundingBoxDescent);
    const box = new DOMRect(one.x, one.y, other.x - one.x, other.y - one.y);
    if (String(text)) textsByCanvas.set(this.canvas, [...(textsByCanvas.get(this.canvas) ?? []), { text, box }]);
    fillText.call(this, text, x, y);
  },
});

const SLACK_PX = 0.75;
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const pairs = (items) => items.flatMap((one, place) => items.slice(place + 1).map((other) => ({ one, other })));
const measured = (element) => ({
  text: element.textContent || element.getAttribute("class"),
  box: element.getBoundingClientRect(),
});
const overlap = (one, other) =>
  Math.min(one.right, other.right) - Math.max(one.left, other.left) > SLACK_PX &&
  Math.min(one.bottom, other.bottom) - Math.max(one.top, other.top) > SLACK_PX;
const isInside = (box, frame) =>
  Math.max(frame.left - box.left, frame.top - box.top, box.right - frame.right, box.bottom - frame.bottom) <= SLACK_PX;

function misplaced(labels, frame, marks = []) {
  const meetings = [...pairs(labels), ...labels.flatMap((one) => marks.map((other) => ({ one, other })))];
  return [
    ...labels.filter(({ box }) => !isInside(box, frame)).map(({ text }) => `${text} is cut off`),
    ...meetings
      .filter(({ one, other }) => overlap(one.box, other.box))
      .map(({ one, other }) => `${one.text} overprints ${other.text}`),
  ];
}

function inChart(canvas) {
  const labels = textsByCanvas.get(canvas);
  return labels ? misplaced(labels, new DOMRect(0, 0, canvas.width, canvas.height)) : ["a chart has no labels"];
}

function inGrid(picture) {
  const labels = all("text", picture).filter((text) => text.textContent);
  const marks = all(".supply, .bus, .beyond, path.shed, path.curtailed", picture);
  const frame = picture.closest("figure").getBoundingClientRect();
  return [
    ...misplaced(labels.map(measured), frame, marks.map(measured)),
    ...misplaced(marks.map(measured), frame),
    ...(picture.getScreenCTM().a < 0.95 ? ["the grid's text is shrunk"] : []),
  ];
}

function inLegend(legend) {
  const entries = all(".swatch", legend).map((swatch) => {
    const { borderTop, background, opacity } = getComputedStyle(swatch);
    return { text: swatch.parentElement.textContent, look: [borderTop, background, opacity].join() };
  });
  const alike = pairs(entries).filter(({ one, other }) => one.look === other.look);
  return [
    ...alike.map(({ one, other }) => `${one.text} looks like ${other.text}`),
    ...(entries.length > 6 ? [`a legend has ${entries.length} entries`] : []),
  ];
}

function inTable(table) {
  const frame = table.closest(".panel").getBoundingClientRect();
  const spilt = all("td", table).filter((cell) => cell.scrollWidth > cell.clientWidth + 1);
  return [...misplaced(all("td", table).map(measured), frame), ...spilt.map((cell) => `${cell.textContent} spills`)];
}

window.chartFaults = () => [
  ...all("canvas").flatMap(inChart),
  ...all("svg.feeder").flatMap(inGrid),
  ...all("figcaption").flatMap(inLegend),
  ...all("table.ranked, table:has(meter)").flatMap(inTable),
];

/** The text of every chart. */
window.chartTexts = () => all("canvas").flatMap((canvas) => textsByCanvas.get(canvas).map(({ text }) => text));
