// The small pictures beside the plots, which show why a pass is held.

import { byId, signed } from "./panels.js";
import { INKS, clearedPen, marks, roundStep } from "./plot.js";

/** @import {Drift, Flattened, Track, View} from "./server.js" */

const AGAINST = "#d55e00";
/** In pixels. */
const ROW = 17;
/** The ln of the odds at the end of a bar's room. */
const FULL_BAR = 10;

/**
 * @param {string} id
 * @param {string} title
 */
function inset(id, title) {
  const canvas = /** @type {HTMLCanvasElement} */ (byId(id));
  byId(`${id}-title`).textContent = title;
  return { pen: clearedPen(canvas), width: canvas.clientWidth, height: canvas.clientHeight };
}

/** @param {Track} track */
function drawOdds({ number, ln_odds: { prior, terms, sum } }) {
  const { pen, width } = inset("why", `Track ${number}: ln of its odds`);
  const said = terms.filter(({ ln_odds }) => Math.abs(ln_odds) >= 0.05);
  const rows = [{ term: "prior", ln_odds: prior }, ...said, { term: "sum", ln_odds: sum }];
  const half = (width - 112) / 2;
  const zero = width - half;
  Object.assign(pen, { textAlign: "right" }).fillText("instrument", zero - 4, 14);
  Object.assign(pen, { textAlign: "left" }).fillText("satellite", zero + 4, 14);
  rows.forEach(({ term, ln_odds }, at) => {
    const y = ROW * (at + 2);
    Object.assign(pen, { fillStyle: "#000", textAlign: "left" }).fillText(term, 0, y);
    Object.assign(pen, { textAlign: "right" }).fillText(signed(ln_odds, 1), 106, y);
    pen.fillStyle = ln_odds < 0 ? AGAINST : INKS.kept;
    pen.fillRect(zero, y - 10, (half * Math.max(-FULL_BAR, Math.min(FULL_BAR, ln_odds))) / FULL_BAR, 11);
  });
  Object.assign(pen, { fillStyle: "#000" }).fillRect(zero, 4, 1, ROW * (rows.length + 1));
}

/** @param {Drift[]} drifts */
function drawDrifts(drifts) {
  const { pen, width, height } = inset("why", "Against the last ready passes");
  const each = height / drifts.length;
  drifts.forEach(({ figure, value_ps, usual_ps, past_ps }, at) => {
    const values = [value_ps, ...past_ps];
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const x = (/** @type {number} */ age) => width - 10 - ((width - 20) * age) / past_ps.length;
    const y = (/** @type {number} */ ps) => each * (at + 1) - 12 - ((each - 40) * (ps - low)) / (high - low);
    Object.assign(pen, { fillStyle: "#000", textAlign: "left" }).fillText(`${figure}: ${signed(value_ps - usual_ps, 0)} ps from ${usual_ps.toFixed(0)}`, 0, each * at + 14);
    pen.fillRect(0, y(usual_ps), width, 1);
    Object.assign(pen, { textAlign: "right" }).fillText("this pass", x(0) - 9, y(value_ps) + 4);
    values.forEach((ps, age) => {
      const size = age ? 5 : 10;
      Object.assign(pen, { fillStyle: age ? INKS.kept : AGAINST }).fillRect(x(age) - size / 2, y(ps) - size / 2, size, size);
    });
  });
}

/**
 * The file has only the RMS of the calibration, so that is drawn as a Gaussian of the same height.
 * @param {Flattened} flattened
 */
function drawHistogram({ histogram: { start_ps, cell_ps, counts }, limits_ps, range_ps, calibration_rms_ps }) {
  const { pen, width, height } = inset("histogram", `Returns${calibration_rms_ps ? `; dashed: calibration, ${calibration_rms_ps.toFixed(0)} ps` : ""}`);
  const floor = height - 20;
  const x = (/** @type {number} */ ps) => (width * (ps - range_ps[0])) / (range_ps[1] - range_ps[0]);
  const tallest = Math.max(1, ...counts);
  counts.forEach((count, cell) => {
    const ps = start_ps + (cell + 0.5) * cell_ps;
    pen.fillStyle = limits_ps[0] <= ps && ps <= limits_ps[1] ? INKS.kept : "#aaa";
    pen.fillRect(x(ps - cell_ps / 2), floor, x(cell_ps) - x(0) + 0.5, ((4 - floor) * count) / tallest);
  });
  Object.assign(pen, { fillStyle: "#000", textAlign: "center", lineWidth: 1.6 }).fillRect(0, floor, width, 1);
  const whole = marks(range_ps, roundStep((range_ps[1] - range_ps[0]) / 5)).filter((ps) => ROW < x(ps) && x(ps) < width - ROW);
  whole.forEach((ps) => pen.fillText(String(ps), x(ps), floor + 16));
  if (!calibration_rms_ps) return;
  pen.setLineDash([5, 3]);
  for (let sigmas = -4; sigmas <= 4; sigmas += 0.1) pen.lineTo(x(sigmas * calibration_rms_ps), floor + (4 - floor) * Math.exp((-sigmas * sigmas) / 2));
  pen.stroke();
}

/**
 * @param {View} view
 * @param {number | null} hovered
 */
export function drawInsets({ tracks, drifts, flattened }, hovered) {
  const track = tracks.find(({ number }) => number === hovered) ?? tracks.find(({ role }) => role === "chosen") ?? tracks[0];
  if (drifts.length && hovered === null) drawDrifts(drifts);
  else if (track) drawOdds(track);
  else inset("why", "");
  if (flattened) drawHistogram(flattened);
  else inset("histogram", "");
}
