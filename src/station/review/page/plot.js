// One plot of residuals against time, on a canvas.

/** @import {Cloud, Pair, Window} from "./server.js" */

export const INKS = { excluded: "#cc79a7", rejected: "#808080", other: "#e69f00", kept: "#0072b2" };
/** In the order of the server's kinds of event. */
const KINDS = [INKS.excluded, INKS.rejected, INKS.other, INKS.kept];
const SHADES = 8;
/** In pixels. */
const MARGIN = { left: 58, right: 8, top: 4, bottom: 20 };
const CELL = 2;
const ROUND_TIMES_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400];

/** @param {number} least */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

/**
 * @param {Pair} range
 * @param {number} step
 */
export function marks([low, high], step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.max(0, Math.floor(high / step) - first + 1) }, (_, k) => (first + k) * step);
}

/** @param {number} step */
const decimalsFor = (step) => Math.min(9, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));

/**
 * @param {number} timeS
 * @param {number} decimals
 */
export function clock(timeS, decimals) {
  const [whole, fraction] = (timeS + 86400).toFixed(decimals).split(".");
  return new Date(1000 * Number(whole)).toISOString().slice(11, 19) + (fraction ? `.${fraction}` : "");
}

/** @param {HTMLCanvasElement} canvas */
export function clearedPen(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return pen;
}

export class Plot {
  /** @type {Pair} */
  timesS = [0, 1];
  /** @type {Pair} */
  rangePs = [0, 1];
  /** @type {{window: Window, cloud: Cloud, picture: HTMLCanvasElement | null} | null} */
  events = null;

  /**
   * @param {HTMLElement} canvas
   * @param {boolean} isFlat
   */
  constructor(canvas, isFlat) {
    this.canvas = /** @type {HTMLCanvasElement} */ (canvas);
    this.pen = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    this.isFlat = isFlat;
  }

  get width() {
    return this.canvas.clientWidth - MARGIN.left - MARGIN.right;
  }

  get height() {
    return this.canvas.clientHeight - MARGIN.top - MARGIN.bottom;
  }

  /** @param {number} timeS */
  x(timeS) {
    return MARGIN.left + (this.width * (timeS - this.timesS[0])) / (this.timesS[1] - this.timesS[0]);
  }

  /** @param {number} ps */
  y(ps) {
    return MARGIN.top + (this.height * (this.rangePs[1] - ps)) / (this.rangePs[1] - this.rangePs[0]);
  }

  /**
   * The time and the residual under the pointer, held to the plot.
   * @param {MouseEvent} event
   * @returns {Pair}
   */
  placeOf(event) {
    const box = this.canvas.getBoundingClientRect();
    /** @type {(range: Pair, share: number) => number} */
    const between = ([low, high], share) => low + (high - low) * Math.min(1, Math.max(0, share));
    const right = (event.clientX - box.left - MARGIN.left) / this.width;
    const down = (event.clientY - box.top - MARGIN.top) / this.height;
    return [between(this.timesS, right), between(this.rangePs, 1 - down)];
  }

  /** @returns {Window} */
  window() {
    const [columns, rows] = [this.width, this.height].map((pixels) => Math.max(1, Math.round(pixels / CELL)));
    return { is_flat: this.isFlat, times_s: this.timesS, range_ps: this.rangePs, columns, rows };
  }

  /**
   * @param {Window} window
   * @param {Cloud} cloud
   */
  setEvents(window, cloud) {
    this.events = { window, cloud, picture: cloud.image ? pictureOf(cloud.image, !this.isFlat) : null };
  }

  /**
   * Draws the frame and the events, and then lets `over` draw within the frame.
   * @param {() => void} over
   */
  draw(over) {
    const pen = clearedPen(this.canvas);
    this.drawAxes();
    pen.save();
    pen.beginPath();
    pen.rect(MARGIN.left, MARGIN.top, this.width, this.height);
    pen.clip();
    this.drawEvents();
    over();
    pen.restore();
  }

  drawAxes() {
    const { pen } = this;
    pen.strokeStyle = "#444";
    pen.strokeRect(MARGIN.left - 0.5, MARGIN.top - 0.5, this.width + 1, this.height + 1);
    const leastS = ((this.timesS[1] - this.timesS[0]) * 110) / this.width;
    const stepS = leastS < 1 ? roundStep(leastS) : (ROUND_TIMES_S.find((step) => step >= leastS) ?? leastS);
    pen.textAlign = "center";
    for (const timeS of marks(this.timesS, stepS)) {
      pen.fillRect(this.x(timeS), MARGIN.top + this.height, 1, 4);
      pen.fillText(clock(timeS, decimalsFor(stepS)), this.x(timeS), MARGIN.top + this.height + 16);
    }
    const unitPs = this.isFlat ? 1 : 1000;
    const stepPs = roundStep(((this.rangePs[1] - this.rangePs[0]) * 24) / this.height);
    pen.textAlign = "right";
    for (const ps of marks(this.rangePs, stepPs)) {
      pen.fillRect(MARGIN.left - 4, this.y(ps), 4, 1);
      pen.fillText((ps / unitPs + 0).toFixed(decimalsFor(stepPs / unitPs)), MARGIN.left - 7, Math.max(10, this.y(ps) + 4));
    }
  }

  /** Events of an earlier window are stretched into place until those of the present one have come. */
  drawEvents() {
    const { pen, events } = this;
    if (events?.picture) {
      const [left, right] = events.window.times_s.map((timeS) => this.x(timeS));
      const [bottom, top] = events.window.range_ps.map((ps) => this.y(ps));
      pen.imageSmoothingEnabled = false;
      pen.drawImage(events.picture, left, top, right - left, bottom - top);
    }
    const dots = events?.cloud.dots ?? [];
    const size = dots.length < 800 ? 4 : 2.4;
    KINDS.forEach((ink, wanted) => {
      pen.fillStyle = ink;
      for (const [timeS, ps, kind] of dots) {
        if (kind === wanted) pen.fillRect(this.x(timeS) - size / 2, this.y(ps) - size / 2, size, size);
      }
    });
  }

  /**
   * @param {Pair[]} points
   * @param {string} ink
   * @param {number[]} dashes
   */
  line(points, ink, dashes = [], width = 1.4) {
    const { pen } = this;
    pen.beginPath();
    points.forEach(([timeS, ps]) => pen.lineTo(this.x(timeS), this.y(ps)));
    pen.strokeStyle = ink;
    pen.lineWidth = width;
    pen.setLineDash(dashes);
    pen.stroke();
    pen.setLineDash([]);
  }

  /**
   * At the top of the plot, from this time on if there is room.
   * @param {string} text
   * @param {number} timeS
   */
  caption(text, timeS) {
    const { pen } = this;
    Object.assign(pen, { textAlign: "left", fillStyle: "#000", strokeStyle: "#fff", lineWidth: 3 });
    const left = Math.min(Math.max(this.x(timeS), MARGIN.left) + 4, MARGIN.left + this.width - pen.measureText(text).width - 2);
    pen.strokeText(text, left, MARGIN.top + 13);
    pen.fillText(text, left, MARGIN.top + 13);
  }

  /**
   * @param {Pair} timesS
   * @param {Pair} rangePs
   */
  shade([fromS, toS], [lowPs, highPs] = this.rangePs, ink = `${INKS.excluded}33`) {
    this.pen.fillStyle = ink;
    this.pen.fillRect(this.x(fromS), this.y(highPs), this.x(toS) - this.x(fromS), this.y(lowPs) - this.y(highPs));
  }

  /** @param {Pair} place */
  diamond([timeS, ps]) {
    const path = new Path2D(`M${this.x(timeS)} ${this.y(ps)}m0 -4l4 4l-4 4l-4 -4z`);
    Object.assign(this.pen, { fillStyle: "#fff", strokeStyle: "#000", lineWidth: 1.4 });
    this.pen.fill(path);
    this.pen.stroke(path);
  }
}

/**
 * @param {NonNullable<Cloud["image"]>} image
 * @param {boolean} isTrackThin Whether the track is less than a cell thick, so that it must be drawn bolder to show.
 */
function pictureOf({ columns, rows, cells }, isTrackThin) {
  const pixels = new ImageData(columns, rows);
  const colours = KINDS.map((ink) => [1, 3, 5].map((at) => parseInt(ink.slice(at, at + 2), 16)));
  for (let at = 0; at < cells.length; at++) {
    const code = cells.charCodeAt(at) - "0".charCodeAt(0);
    if (code < 0) continue;
    const kind = Math.floor(code / SHADES);
    const isBold = isTrackThin && KINDS[kind] !== INKS.rejected && KINDS[kind] !== INKS.excluded;
    const least = isBold ? 1 : KINDS[kind] === INKS.kept ? 0.45 : 0.08;
    const pixel = [...colours[kind], 255 * (least + ((1 - least) * (code % SHADES)) / SHADES)];
    pixels.data.set(pixel, 4 * at);
    if (isBold && at >= columns) pixels.data.set(pixel, 4 * (at - columns));
  }
  const picture = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  picture.getContext("2d")?.putImageData(pixels, 0, 0);
  return picture;
}
