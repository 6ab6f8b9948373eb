// `<pdsr-chart .plot=${plot}>`: a uPlot chart that follows its width and the theme, and can be read by keyboard.

import { clamp } from "./format.js";
import { isPrinting } from "./printing.js";
import { html } from "./vendor/lit-html.js";
import uPlot from "./vendor/uplot.js";

/** @type {Tone[]} */
const TONES = ["ink", "muted", "inner", "outer", "warn", "alarm", "panel", "line"];
const FONT = "12px system-ui, sans-serif";
/** Of a printed chart, to each CSS pixel: 288 to the inch. */
const PRINTED_DOTS = 3;

/** uPlot sizes its canvas for the screen, which is blurred if the browser prints it as dots.
 * @type {(chart: uPlot) => void} */
function sharpen({ ctx, width, height }) {
  const widthInDots = width * PRINTED_DOTS;
  if (ctx.canvas.width >= widthInDots) return;
  const scale = widthInDots / ctx.canvas.width;
  Object.assign(ctx.canvas, { width: widthInDots, height: height * PRINTED_DOTS });
  ctx.scale(scale, scale);
}

class Chart extends HTMLElement {
  /** @type {Plot | null} */
  #plot = null;
  /** @type {uPlot | null} */
  #drawn = null;
  #drawnFor = "";
  #readout = document.createElement("output");
  #draw = () => this.draw();
  #sizes = new ResizeObserver(() => requestAnimationFrame(this.#draw));

  /** @param {Plot} plot */
  set plot(plot) {
    if (plot.key === this.#plot?.key) return;
    this.#plot = plot;
    this.draw();
  }

  connectedCallback() {
    this.#sizes.observe(this);
    addEventListener("themechange", this.#draw);
    addEventListener("printchange", this.#draw);
    this.onkeydown = (event) => this.move(event);
    this.draw();
  }

  disconnectedCallback() {
    this.#sizes.disconnect();
    removeEventListener("themechange", this.#draw);
    removeEventListener("printchange", this.#draw);
    this.#drawn?.destroy();
    this.#drawn = null;
    this.#drawnFor = "";
  }

  draw() {
    const plot = this.#plot;
    const width = this.clientWidth;
    if (!plot || !width) return;
    const style = getComputedStyle(this);
    const palette = /** @type {Palette} */ (
      Object.fromEntries(TONES.map((tone) => [tone, style.getPropertyValue(`--${tone}`)]))
    );
    const drawnFor = [plot.key, width, palette.ink, isPrinting()].join();
    if (drawnFor === this.#drawnFor) return;
    this.#drawnFor = drawnFor;
    this.#drawn?.destroy();
    const { options, data } = plot.make(palette);
    const rule = { stroke: palette.line, width: 1 };
    const axis = {
      stroke: palette.muted,
      font: FONT,
      labelFont: FONT,
      labelSize: 16,
      grid: rule,
      ticks: { ...rule, size: 4 },
    };
    /** @type {(chart: uPlot) => void} */
    const read = ({ cursor: { idx, top }, posToVal }) => {
      this.#readout.value = idx == null ? "" : plot.read(idx, posToVal(top ?? 0, "y"));
    };
    this.#drawn = new uPlot(
      {
        ...options,
        width,
        height: plot.height,
        padding: options.padding ?? [8, 18, 0, 0],
        legend: { show: false },
        cursor: { y: false, drag: { x: false }, points: { show: false }, ...options.cursor },
        axes: options.axes?.map((own) => ({ ...axis, ...own })),
        hooks: { ...options.hooks, setCursor: [read], ...(isPrinting() && { drawClear: [sharpen] }) },
      },
      data,
      this,
    );
    // uPlot would wait for the running script to end, and `print()` takes its pages before that.
    if (isPrinting()) this.#drawn.batch(() => {});
    this.#readout.value = "";
    this.append(this.#readout);
  }

  /** @param {KeyboardEvent} event */
  move(event) {
    const chart = this.#drawn;
    const across = ["ArrowLeft", "ArrowRight"];
    const down = ["ArrowUp", "ArrowDown"];
    if (!chart || ![...across, ...(chart.cursor.y ? down : [])].includes(event.key)) return;
    event.preventDefault();
    /** @type {(keys: string[]) => number} */
    const way = (keys) => Number(event.key === keys[1]) - Number(event.key === keys[0]);
    const index = clamp((chart.cursor.idx ?? -1) + way(across), 0, chart.data[0].length - 1);
    const top = clamp((chart.cursor.top ?? 0) + 4 * way(down), 1, chart.over.clientHeight - 1);
    chart.setCursor({ left: chart.valToPos(chart.data[0][index], "x") + 0.5, top });
  }
}

customElements.define("pdsr-chart", Chart);

/** `legend` pairs the classes of a swatch with its meaning.
 * @type {(plot: Plot, legend: [string, string][], title?: string) => Markup} */
export const figure = (plot, legend, title = "") => html`<figure>
  <figcaption>${title ? html`<b>${title}</b>` : ""}${legend.map(([look, text]) => html`<span><i class="swatch ${look}"></i>${text}</span>`)}</figcaption>
  <pdsr-chart tabindex="0" role="group" aria-label="${plot.label}. The arrow keys read its values." .plot=${plot}></pdsr-chart>
</figure>`;

/** Draws between two values on the x axis, behind or over the series.
 * @type {(chart: uPlot, from: number, until: number, colour: string, alpha: number) => void} */
export function shade(chart, from, until, colour, alpha) {
  const [left, right] = [from, until].map((x) => chart.valToPos(x, "x", true));
  chart.ctx.save();
  Object.assign(chart.ctx, { fillStyle: colour, globalAlpha: alpha });
  chart.ctx.fillRect(left, chart.bbox.top, Math.max(right - left, 1.5 * devicePixelRatio), chart.bbox.height);
  chart.ctx.restore();
}
