// The two plots of the open pass: what is in view, and what the mouse does in them.

import { drawInsets } from "./insets.js";
import { byId } from "./panels.js";
import { Plot, clock } from "./plot.js";
import * as server from "./server.js";
import { drawTracks, tracksAbout } from "./tracks.js";

/** @import {Click, Pair, View} from "./server.js" */

export const TOOLS = ["zoom", "pick", "draw", "cut"];
export const ZOOM_STEP = 1.5;
/** In pixels: a shorter drag is a click, and a nearer pointer is over a track. */
const LEAST_DRAG = 4;
const HOVER = 10;
/** In pixels: how far from a track a click on it may be. */
const CLICK = 6;
/** The narrowest view. */
const LEAST_S = 1e-4;
const LEAST_PS = 10;

/** @type {(a: number, b: number) => Pair} */
const ordered = (a, b) => [Math.min(a, b), Math.max(a, b)];

/** The track whose number or row an event is at. @param {Event} event */
function trackAt({ target }) {
  const marked = /** @type {HTMLElement} */ (target).closest("[data-track]");
  return marked instanceof HTMLElement ? Number(marked.dataset.track) : null;
}

export class Chart {
  overview = new Plot(byId("overview"), false);
  flattened = new Plot(byId("flattened"), true);
  /** @type {View | null} */
  view = null;
  tool = "zoom";
  isCloseUp = false;
  /** @type {number | null} */
  hovered = null;
  /** @type {{plot: Plot, from: Pair, to: Pair} | null} */
  drag = null;
  /** The first place of a drawn track, which is too little to send. @type {Click | null} */
  firstSeed = null;

  /** @param {{moved: () => void, pick: (number: number) => void, seed: (click: Click) => void, cut: (timesS: Pair) => void, miss: (words: string) => void}} handlers */
  constructor(handlers) {
    this.handlers = handlers;
    [this.overview, this.flattened].forEach((plot) => this.listen(plot));
    byId("pass").onpointerover = (event) => this.hover(trackAt(event));
    byId("pass").onpointerleave = () => this.hover(null);
    byId("pass").onclick = (event) => {
      const number = event.target instanceof HTMLButtonElement && trackAt(event);
      if (number) handlers.pick(number);
    };
    this.useTool("zoom");
  }

  /** @param {Plot} plot */
  listen(plot) {
    plot.canvas.onpointerdown = (event) => {
      plot.canvas.setPointerCapture(event.pointerId);
      this.drag = { plot, from: plot.placeOf(event), to: plot.placeOf(event) };
    };
    plot.canvas.onpointermove = (event) => {
      const place = plot.placeOf(event);
      byId("readout").textContent = `${clock(place[0], 3)}  ${place[1].toFixed(0)} ps`;
      const [nearest] = tracksAbout(plot, this.curvesOf(plot), place);
      if (!this.drag) return this.hover(nearest && Math.abs(nearest.below) < HOVER ? nearest.number : null);
      this.drag.to = place;
      this.draw();
    };
    plot.canvas.onpointerup = () => this.endDrag();
    plot.canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom(ZOOM_STEP ** -Math.sign(event.deltaY), plot, plot.placeOf(event));
    };
  }

  /** @param {Plot} plot */
  curvesOf(plot) {
    return (plot.isFlat ? this.view?.flattened : this.view?.overview)?.curves ?? [];
  }

  /**
   * @param {View} view
   * @param {boolean} isSamePlot
   */
  async show(view, isSamePlot) {
    this.view = view;
    if (!isSamePlot) this.firstSeed = null;
    this.hovered = this.overview.events = this.flattened.events = null;
    if (!isSamePlot) this.showWhole();
    this.setCloseUp(isSamePlot && this.isCloseUp);
    await this.loadEvents();
  }

  showWhole() {
    const whole = this.view?.overview ?? { times_s: [0, 1], range_ps: /** @type {Pair} */ ([0, 1]) };
    const marginS = Math.max(0.01 * (whole.times_s[1] - whole.times_s[0]), LEAST_S);
    this.overview.timesS = [whole.times_s[0] - marginS, whole.times_s[1] + marginS];
    this.overview.rangePs = whole.range_ps;
    this.setCloseUp(this.isCloseUp);
  }

  /** @param {boolean} isCloseUp */
  setCloseUp(isCloseUp) {
    const flattened = this.view?.flattened;
    this.isCloseUp = isCloseUp;
    this.flattened.rangePs = (isCloseUp ? null : flattened?.wide_ps) ?? flattened?.range_ps ?? [-100, 100];
    Object.assign(byId("close-up"), { ariaPressed: String(isCloseUp), disabled: !flattened?.wide_ps });
  }

  async loadEvents() {
    this.draw();
    for (const plot of [this.overview, this.flattened]) {
      const window = plot.window();
      const isNew = JSON.stringify(window) !== JSON.stringify(plot.events?.window);
      if (this.view?.overview && isNew) plot.setEvents(window, await server.cloud(this.view.seal, window));
    }
    this.draw();
  }

  draw() {
    const { view, overview, flattened } = this;
    if (!view) return;
    flattened.timesS = overview.timesS;
    overview.draw(() => {
      this.drawOver(overview, view);
      [...(view.overview?.seeds ?? []), ...(this.firstSeed ? [this.firstSeed] : [])].forEach(([timeS, ps]) => overview.diamond([timeS, ps]));
    });
    flattened.draw(() => {
      const [fromS, toS] = flattened.timesS;
      const isWide = view.flattened?.wide_ps && !this.isCloseUp;
      if (!isWide) view.flattened?.limits_ps.forEach((ps) => flattened.line([[fromS, ps], [toS, ps]], "#000", [6, 4]));
      this.drawOver(flattened, view);
      for (const [timeS, ps, errorPs] of view.flattened?.markers ?? []) {
        flattened.line([[timeS, ps - errorPs], [timeS, ps + errorPs]], "#000");
        flattened.diamond([timeS, ps]);
      }
    });
    drawInsets(view, this.hovered);
    document.querySelectorAll("[data-track]").forEach((one) => one.classList.toggle("hovered", one.getAttribute("data-track") === String(this.hovered)));
  }

  /**
   * What both plots have over their events.
   * @param {Plot} plot
   * @param {View} view
   */
  drawOver(plot, view) {
    const { drag } = this;
    for (const { kind, times_s, step_s } of view.marks.filter(({ times_s }) => times_s[0] < plot.timesS[1] && plot.timesS[0] < times_s[1])) {
      plot.shade(times_s, plot.rangePs, "#e69f0026");
      if (step_s !== null) plot.line([[step_s, plot.rangePs[0]], [step_s, plot.rangePs[1]]], "#a33d00", [], 2);
      plot.caption(kind, times_s[0]);
    }
    view.draft.exclude.forEach((timesS) => plot.shade(timesS));
    if (drag && this.tool === "cut") plot.shade(ordered(drag.from[0], drag.to[0]));
    else if (drag?.plot === plot) plot.shade(ordered(drag.from[0], drag.to[0]), ordered(drag.from[1], drag.to[1]), "#0072b233");
    drawTracks(plot, this.curvesOf(plot), this.hovered);
  }

  /** @param {number | null} number */
  hover(number) {
    if (number === this.hovered) return;
    this.hovered = number;
    this.draw();
  }

  /** @param {string} name */
  useTool(name) {
    this.tool = name;
    TOOLS.forEach((own) => (byId(own).ariaPressed = String(own === name)));
    byId("hint").textContent = byId(name).title;
  }

  /** @returns {Pair} */
  middle({ timesS, rangePs } = this.overview) {
    return [(timesS[0] + timesS[1]) / 2, (rangePs[0] + rangePs[1]) / 2];
  }

  /**
   * @param {Plot} plot
   * @param {Pair} timesS
   * @param {Pair} rangePs
   */
  lookAt(plot, timesS, rangePs) {
    if (timesS[1] - timesS[0] >= LEAST_S && timesS[1] - timesS[0] < 2 * 86400) this.overview.timesS = timesS;
    if (rangePs[1] - rangePs[0] >= LEAST_PS && rangePs[1] - rangePs[0] < 1e13) plot.rangePs = rangePs;
    this.handlers.moved();
  }

  /** @param {number} factor */
  zoom(factor, plot = this.overview, [timeS, ps] = this.middle(plot)) {
    /** @type {(range: Pair, about: number) => Pair} */
    const scaled = ([low, high], about) => [about + (low - about) / factor, about + (high - about) / factor];
    this.lookAt(plot, scaled(plot.timesS, timeS), scaled(plot.rangePs, ps));
  }

  /**
   * @param {number} right
   * @param {number} up
   */
  pan(right, up) {
    /** @type {(range: Pair, steps: number) => Pair} */
    const shifted = ([low, high], steps) => [low + (steps * (high - low)) / 10, high + (steps * (high - low)) / 10];
    this.lookAt(this.overview, shifted(this.overview.timesS, right), shifted(this.overview.rangePs, up));
  }

  /** @type {(place: Pair) => Click} */
  clickAt = ([timeS, ps]) => [timeS, ps, CLICK / Math.abs(this.overview.y(1) - this.overview.y(0))];

  endDrag() {
    if (!this.drag) return;
    const { plot, from, to } = this.drag;
    const { tool, handlers } = this;
    this.drag = null;
    const isClick = Math.abs(plot.x(to[0]) - plot.x(from[0])) < LEAST_DRAG;
    const [nearest] = tracksAbout(plot, this.curvesOf(plot), to);
    const mark = this.view?.marks.find(({ times_s }) => times_s[0] <= to[0] && to[0] <= times_s[1]);
    if (!isClick && tool === "cut") handlers.cut(ordered(from[0], to[0]));
    else if (!isClick) this.lookAt(plot, ordered(from[0], to[0]), ordered(from[1], to[1]));
    else if (tool === "cut" && mark) handlers.cut(mark.times_s);
    else if (tool === "pick" && nearest) handlers.pick(nearest.number);
    else if (tool === "draw" && !plot.isFlat) handlers.seed(this.clickAt(to));
    else if (tool !== "zoom") handlers.miss(byId(tool).title);
    this.draw();
  }
}
