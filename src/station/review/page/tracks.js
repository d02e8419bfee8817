// The tracks in a plot: their curves, their numbers, and which one the pointer is at.

import { element } from "./panels.js";

/**
 * @import {Plot} from "./plot.js"
 * @import {Curve, Pair} from "./server.js"
 */

/** In pixels: from a track to its number, and the room that a number needs. */
const LEADER = 24;
const BADGE = 10;
/** The places across the plot at which a number may stand. */
const COLUMNS = 96;

/**
 * `undefined` beyond the curve's ends. Its points are evenly spaced.
 * @param {Curve} curve
 * @param {number} timeS
 */
function heightAt({ points }, timeS) {
  const place = ((timeS - points[0][0]) / (points[points.length - 1][0] - points[0][0])) * (points.length - 1);
  if (!(place >= 0 && place <= points.length - 1)) return undefined;
  const [before, after] = [points[Math.floor(place)], points[Math.ceil(place)]];
  return before[1] + (after[1] - before[1]) * (place % 1);
}

/**
 * The tracks at the time of a place, the nearest first, with how many pixels each lies below it.
 * @param {Plot} plot
 * @param {Curve[]} curves
 * @param {Pair} place
 */
export function tracksAbout(plot, curves, [timeS, ps]) {
  const tracks = curves.flatMap((curve) => {
    const ownPs = heightAt(curve, timeS);
    return curve.number === null || ownPs === undefined ? [] : [{ number: curve.number, below: plot.y(ownPs) - plot.y(ps) }];
  });
  return tracks.sort((a, b) => Math.abs(a.below) - Math.abs(b.below));
}

/**
 * A place on the part of a track that is in view. Each number has its own share of the way, so that none hides another.
 * @param {Plot} plot
 * @param {Curve} curve
 * @returns {Pair | undefined}
 */
function anchorOf(plot, curve) {
  const { points } = curve;
  const fromS = Math.max(plot.timesS[0], points[0][0]);
  const toS = Math.min(plot.timesS[1], points[points.length - 1][0]);
  const timesS = Array.from({ length: fromS < toS ? COLUMNS : 0 }, (_, column) => fromS + ((toS - fromS) * (column + 0.5)) / COLUMNS);
  const shown = timesS.map((timeS) => /** @type {Pair} */ ([timeS, heightAt(curve, timeS) ?? NaN])).filter(([, ps]) => plot.rangePs[0] < ps && ps < plot.rangePs[1]);
  return shown[Math.floor((((curve.number ?? 0) * 0.137) % 1) * shown.length)];
}

/**
 * Its number stands on the side away from the nearest other track, tied to its own by a line.
 * @param {Plot} plot
 * @param {Curve} curve
 * @param {Curve[]} curves
 */
function badgeOf(plot, curve, curves) {
  const anchor = anchorOf(plot, curve);
  if (!anchor) return [];
  const nearest = tracksAbout(plot, curves, anchor).find(({ number }) => number !== curve.number);
  const [x, y] = [plot.x(anchor[0]), plot.y(anchor[1])];
  const [bottom, top] = plot.rangePs.map((ps) => plot.y(ps));
  const away = nearest && nearest.below < 0 ? LEADER : -LEADER;
  const middle = Math.min(bottom - BADGE, Math.max(top + BADGE, y + away));
  Object.assign(plot.pen, { fillStyle: curve.ink }).fillRect(x - 1, y, 2, middle - y);
  const badge = Object.assign(element("button", String(curve.number)), { className: "badge", tabIndex: -1 });
  Object.assign(badge.style, { left: `${x}px`, top: `${middle}px`, borderColor: curve.ink });
  badge.dataset.track = String(curve.number);
  return [badge];
}

/**
 * The followed track has no line of its own, which would hide its returns.
 * @param {Plot} plot
 * @param {Curve[]} curves
 * @param {number | null} hovered
 */
export function drawTracks(plot, curves, hovered) {
  for (const { number, role, ink, points } of curves) {
    if (number !== null && number === hovered) plot.line(points, "#ffd900aa", [], 7);
    if (role !== "chosen") plot.line(points, ink, role === "instrument" ? [2, 3] : [7, 4]);
  }
  const badges = curves.flatMap((curve) => (curve.number === null ? [] : badgeOf(plot, curve, curves)));
  // They are made anew only if they have moved, since the pointer may be on one.
  const layer = /** @type {HTMLElement} */ (plot.canvas.nextElementSibling);
  const content = badges.map((badge) => badge.textContent + badge.style.cssText).join();
  if (layer.dataset.content !== content) layer.replaceChildren(...badges);
  layer.dataset.content = content;
}
