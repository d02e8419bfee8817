// The review page: what is open, and what the mouse and the keys do with it. slrnp does all the arithmetic.

import { byId, showList, showPass } from "./panels.js";
import { Plot, clock } from "./plot.js";
import * as server from "./server.js";

/** @import {Draft, Item, Pair, View} from "./server.js" */

const TOOLS = ["zoom", "pick", "draw", "cut"];
/** A shorter drag, in pixels, is a click. */
const LEAST_DRAG = 4;
const ZOOM_STEP = 1.5;
/** The narrowest view. */
const LEAST_S = 1e-4;
const LEAST_PS = 10;

const overview = new Plot(byId("overview"), false);
const flattened = new Plot(byId("flattened"), true);

/** @type {Item[]} */
let items = [];
/** @type {{id: number, configuration: number, view: View, earlier: Draft[]} | null} */
let open = null;
let tool = "zoom";
/** @type {{plot: Plot, from: Pair, to: Pair} | null} */
let drag = null;
/** The first place of a drawn track, which is too little to send. @type {Pair | null} */
let firstSeed = null;
let queue = Promise.resolve();
let waiting = 0;

/**
 * Requests go one at a time, so that each starts from the answer to the last.
 * @param {() => Promise<void>} work
 */
function enqueue(work) {
  byId("main").ariaBusy = "true";
  waiting += 1;
  queue = queue
    .then(work)
    .catch((error) => void (byId("message").textContent = error.message))
    .finally(() => (byId("main").ariaBusy = String(--waiting > 0)));
}

/** @type {(a: number, b: number) => Pair} */
const ordered = (a, b) => [Math.min(a, b), Math.max(a, b)];

function draw() {
  if (!open) return;
  const { view } = open;
  flattened.timesS = overview.timesS;
  /** @param {Plot} plot */
  const drawCuts = (plot) => {
    view.draft.exclude.forEach((timesS) => plot.shade(timesS));
    if (drag && tool === "cut") plot.shade(ordered(drag.from[0], drag.to[0]));
    else if (drag?.plot === plot) plot.shade(ordered(drag.from[0], drag.to[0]), ordered(drag.from[1], drag.to[1]), "#0072b233");
  };
  overview.draw(() => {
    drawCuts(overview);
    view.overview?.curves.forEach((curve) => overview.drawCurve(curve));
    [...view.draft.seeds, ...(firstSeed ? [firstSeed] : [])].forEach((seed) => overview.diamond(seed));
  });
  flattened.draw(() => {
    drawCuts(flattened);
    const [fromS, toS] = flattened.timesS;
    view.flattened?.limits_ps.forEach((ps) => flattened.line([[fromS, ps], [toS, ps]], "#000", [6, 4]));
    for (const [timeS, ps, errorPs] of view.flattened?.markers ?? []) {
      flattened.line([[timeS, ps - errorPs], [timeS, ps + errorPs]], "#000");
      flattened.diamond([timeS, ps]);
    }
  });
  if (view.flattened) flattened.drawDistribution(view.flattened);
}

async function loadEvents() {
  draw();
  for (const plot of open?.view.overview ? [overview, flattened] : []) {
    const window = plot.window();
    if (open && JSON.stringify(window) !== JSON.stringify(plot.events?.window)) plot.setEvents(window, await server.cloud(open.id, window));
  }
  draw();
}

function moved() {
  draw();
  enqueue(loadEvents);
}

function showWhole() {
  const whole = open?.view.overview ?? { times_s: [0, 1], range_ps: /** @type {Pair} */ ([0, 1]) };
  const marginS = Math.max(0.01 * (whole.times_s[1] - whole.times_s[0]), LEAST_S);
  overview.timesS = [whole.times_s[0] - marginS, whole.times_s[1] + marginS];
  overview.rangePs = whole.range_ps;
  flattened.rangePs = open?.view.flattened?.range_ps ?? [-100, 100];
}

/**
 * @param {number} id
 * @param {number} configuration
 * @param {Draft | null} draft
 * @param {Draft[]} earlier
 */
async function show(id, configuration, draft, earlier) {
  const view = await server.view({ id, configuration, draft });
  const isSamePlot = draft && open?.configuration === configuration;
  open = { id, configuration, view, earlier };
  firstSeed = overview.events = flattened.events = null;
  if (!isSamePlot) showWhole();
  flattened.rangePs = view.flattened?.range_ps ?? flattened.rangePs;
  byId("pass").hidden = false;
  byId("undo").toggleAttribute("disabled", !earlier.length);
  showList(items, id, openItem);
  showPass(view, configuration);
  await loadEvents();
}

/** @param {Item | undefined} item */
function openItem(item) {
  byId("message").textContent = "";
  if (item) enqueue(() => show(item.id, 0, null, []));
}

/** @param {(draft: Draft) => Partial<Draft>} change */
function edit(change) {
  enqueue(async () => {
    if (!open) return;
    const { draft } = open.view;
    await show(open.id, open.configuration, { ...draft, ...change(draft) }, [...open.earlier, draft]);
  });
}

function undo() {
  enqueue(async () => {
    const last = open?.earlier.at(-1);
    if (open && last && !firstSeed) await show(open.id, open.configuration, last, open.earlier.slice(0, -1));
    firstSeed = null;
    draw();
  });
}

/** Opens the pass at this place in the list, or the last. */
async function refresh(place = 0) {
  items = await server.list();
  open = null;
  byId("pass").hidden = true;
  showList(items, undefined, openItem);
  const item = items[Math.min(place, items.length - 1)];
  if (item) await show(item.id, 0, null, []);
}

/** @param {"approve" | "reject"} decision */
function decide(decision) {
  // A key that is pressed while a result is still on its way would decide what nobody has seen.
  if (!open || waiting || byId(decision).hasAttribute("disabled")) return;
  const { id, configuration, view } = open;
  enqueue(async () => {
    byId("message").textContent = `${view.title}: ${await server.decide(decision, { id, configuration, draft: view.draft })}`;
    await refresh(items.findIndex((item) => item.id === id));
  });
}

/** @param {number} number */
function pick(number) {
  if (open?.view.overview?.curves.some((curve) => curve.number === number)) edit(() => ({ track: String(number) }));
}

/** @param {Pair} place */
function pickNear([timeS, ps]) {
  /** @param {Pair} point */
  const distance = (point) => Math.hypot((overview.x(point[0]) - overview.x(timeS)) / 10, overview.y(point[1]) - overview.y(ps));
  const tracks = (open?.view.overview?.curves ?? []).filter((curve) => curve.number !== null);
  const [nearest] = tracks.sort((a, b) => Math.min(...a.points.map(distance)) - Math.min(...b.points.map(distance)));
  if (nearest?.number) pick(nearest.number);
}

/** @param {Pair} place */
function seed(place) {
  const first = firstSeed;
  if (first || open?.view.draft.seeds.length) edit((draft) => ({ track: null, seeds: [...draft.seeds, ...(first ? [first] : []), place] }));
  else firstSeed = place;
  draw();
}

/** @param {Pair} timesS */
const cut = (timesS) => edit((draft) => ({ exclude: [...draft.exclude, timesS] }));

/** @param {number} clip */
const setClip = (clip) => edit(() => ({ clip: Math.round(10 * clip) / 10 }));

/** @param {string} name */
function useTool(name) {
  tool = name;
  TOOLS.forEach((own) => (byId(own).ariaPressed = String(own === name)));
  byId("hint").textContent = byId(name).title;
}

/** @type {(plot: Plot) => Pair} */
const middleOf = ({ timesS, rangePs }) => [(timesS[0] + timesS[1]) / 2, (rangePs[0] + rangePs[1]) / 2];

/**
 * @param {Plot} plot
 * @param {Pair} timesS
 * @param {Pair} rangePs
 */
function lookAt(plot, timesS, rangePs) {
  if (timesS[1] - timesS[0] >= LEAST_S && timesS[1] - timesS[0] < 2 * 86400) overview.timesS = timesS;
  if (rangePs[1] - rangePs[0] >= LEAST_PS && rangePs[1] - rangePs[0] < 1e13) plot.rangePs = rangePs;
  moved();
}

/**
 * @param {Plot} plot
 * @param {number} factor
 */
function zoom(plot, factor, [timeS, ps] = middleOf(plot)) {
  /** @type {(range: Pair, about: number) => Pair} */
  const scaled = ([low, high], about) => [about + (low - about) / factor, about + (high - about) / factor];
  lookAt(plot, scaled(plot.timesS, timeS), scaled(plot.rangePs, ps));
}

/** @type {(right: number, up: number) => void} */
function pan(right, up) {
  /** @type {(range: Pair, steps: number) => Pair} */
  const shifted = ([low, high], steps) => [low + (steps * (high - low)) / 10, high + (steps * (high - low)) / 10];
  lookAt(overview, shifted(overview.timesS, right), shifted(overview.rangePs, up));
}

function endDrag() {
  if (!drag) return;
  const { plot, from, to } = drag;
  drag = null;
  const isClick = Math.abs(plot.x(to[0]) - plot.x(from[0])) < LEAST_DRAG;
  if (!isClick && tool === "cut") cut(ordered(from[0], to[0]));
  else if (!isClick) lookAt(plot, ordered(from[0], to[0]), ordered(from[1], to[1]));
  else if (plot === overview && tool === "pick") pickNear(to);
  else if (plot === overview && tool === "draw") seed(to);
  draw();
}

for (const plot of [overview, flattened]) {
  plot.canvas.onpointerdown = (event) => {
    plot.canvas.setPointerCapture(event.pointerId);
    drag = { plot, from: plot.placeOf(event), to: plot.placeOf(event) };
  };
  plot.canvas.onpointermove = (event) => {
    const [timeS, ps] = plot.placeOf(event);
    byId("readout").textContent = `${clock(timeS, 3)}  ${ps.toFixed(0)} ps`;
    if (!drag) return;
    drag.to = [timeS, ps];
    draw();
  };
  plot.canvas.onpointerup = endDrag;
  plot.canvas.onwheel = (event) => {
    event.preventDefault();
    zoom(plot, ZOOM_STEP ** -Math.sign(event.deltaY), plot.placeOf(event));
  };
}

/** @param {number} steps */
const step = (steps) => openItem(items[items.findIndex((item) => item.id === open?.id) + steps]);

function whole() {
  showWhole();
  moved();
}

/** @type {Record<string, () => void>} */
const KEYS = {
  z: () => useTool("zoom"),
  t: () => useTool("pick"),
  d: () => useTool("draw"),
  x: () => useTool("cut"),
  s: () => seed(middleOf(overview)),
  c: () => cut(overview.timesS),
  u: undo,
  a: () => decide("approve"),
  r: () => decide("reject"),
  n: () => step(1),
  p: () => step(-1),
  0: whole,
  "+": () => zoom(overview, ZOOM_STEP),
  "=": () => zoom(overview, ZOOM_STEP),
  "-": () => zoom(overview, 1 / ZOOM_STEP),
  "[": () => setClip((open?.view.clip ?? 3) - 0.1),
  "]": () => setClip((open?.view.clip ?? 3) + 0.1),
  arrowleft: () => pan(-1, 0),
  arrowright: () => pan(1, 0),
  arrowup: () => pan(0, 1),
  arrowdown: () => pan(0, -1),
};

document.onkeydown = (event) => {
  const key = event.key.toLowerCase();
  const action = /^[1-9]$/.test(key) ? () => pick(Number(key)) : KEYS[key];
  const isTyping = event.target instanceof HTMLInputElement || event.target instanceof HTMLSelectElement;
  const isHeldDecision = event.repeat && "ar".includes(key);
  if (!action || isTyping || isHeldDecision || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
};

/** @param {Event} event */
function numberIn(event) {
  const field = /** @type {HTMLInputElement} */ (event.target);
  field.blur();
  return Number(field.value);
}

TOOLS.forEach((name) => (byId(name).onclick = () => useTool(name)));
byId("undo").onclick = undo;
byId("whole").onclick = whole;
byId("approve").onclick = () => decide("approve");
byId("reject").onclick = () => decide("reject");
byId("clip").onchange = (event) => setClip(numberIn(event));
byId("configuration").onchange = (event) => {
  const configuration = numberIn(event);
  enqueue(async () => void (open && (await show(open.id, configuration, open.view.draft, open.earlier))));
};
addEventListener("resize", moved);
useTool("zoom");
enqueue(() => refresh());
