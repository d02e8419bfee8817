// The review page: what is open, and what the keys and the buttons do with it. slrnp does all the arithmetic.

import { Chart, TOOLS, ZOOM_STEP } from "./chart.js";
import { byId, enable, say, showNothing, showPass, showWithoutInput, titleOf } from "./panels.js";
import { Queue, draftsOf, keepDrafts, keyOf, kindsOf } from "./queue.js";
import * as server from "./server.js";

/** @import {Click, Decision, Draft, Item, Pair, Title, View} from "./server.js" */

/** A decision on a picture that is newer than this was meant for the one before, as by a double click. */
const LEAST_LOOK_MS = 500;
const POLL_MS = 1000;
const CLIPS = [2, 10];
/** @type {Draft} */
const NO_EDITS = { track: null, exclude: [], seeds: [], pointed: [], clicks: [], degree: null, clip: null };
const NO_PICTURE = "No picture is shown yet, so nothing was done.";

const queue = new Queue({ open: openItem, filtered: () => enqueue(() => refresh()), takeOffer });
const chart = new Chart({ moved, pick, seed, cut, miss: (words) => say(words, true) });

/** What is on the screen. A pass without its input has no view. @type {{item: Item, configuration: number, view?: View, sinceMs: number} | null} */
let open = null;
/** For each pass, what was shown of it with its present edits. @type {Map<number, {draft: Draft, seals: string[], reasons: string[]}>} */
const shown = new Map();
/** The decisions that were last made together. It is there from the click on, and fills as they are made. @type {{numbers: number[], first: Title, isTakenBack: boolean} | null} */
let batch = null;
/** Whether the message is still true. */
let holds = () => true;
let requests = Promise.resolve();
let waiting = 0;

/**
 * Requests go one at a time, so that each starts from the answer to the last.
 * @param {() => Promise<void>} work
 */
function enqueue(work) {
  byId("main").ariaBusy = "true";
  waiting += 1;
  requests = requests
    .then(work)
    .catch((error) => say(error.message, true))
    .finally(() => (byId("main").ariaBusy = String(--waiting > 0)));
}

function moved() {
  chart.draw();
  enqueue(() => chart.loadEvents());
}

/**
 * @param {Item | undefined} item
 * @param {string} words
 */
function clear(item, words) {
  open = chart.view = null;
  queue.openId = item?.id;
  queue.show();
  showNothing(item, words);
}

/**
 * @param {Item} item
 * @param {number} configuration
 * @param {Draft[]} drafts
 */
async function show(item, configuration, drafts) {
  const before = open;
  const { pass: view, without_input } = await server.view({ id: item.id, configuration, draft: drafts.at(-1) ?? null, is_open: Boolean(before) });
  if (queue.openId !== item.id) return;
  if (view) {
    keepDrafts(item, drafts.length ? [...drafts.slice(0, -1), view.draft] : []);
    const earlier = shown.get(item.id);
    // The other configurations count as seen only while nothing has changed.
    const isSame = earlier && JSON.stringify(earlier.draft) === JSON.stringify(view.draft) && (earlier.seals[configuration] ?? view.seal) === view.seal;
    const seals = Object.assign(isSame ? earlier.seals : [], { [configuration]: view.seal });
    queue.show();
    enable("undo", drafts.length > 0);
    enable("remove", Object.values(view.draft).some((edit) => (Array.isArray(edit) ? edit.length : edit !== null)));
    showPass(view, configuration, (place) => place in seals);
    await chart.show(view, before?.configuration === configuration);
    shown.set(item.id, { draft: view.draft, seals, reasons: kindsOf(view) });
  } else {
    shown.delete(item.id);
    showWithoutInput(item, without_input?.has_report ?? false);
  }
  if (queue.openId === item.id) open = { item, configuration, view, sinceMs: performance.now() };
}

/**
 * Shows a pass, or why it cannot be shown.
 * @type {typeof show}
 */
const showOrClear = (item, configuration, drafts) =>
  show(item, configuration, drafts).catch((error) => {
    if (queue.openId === item.id) clear(item, `\u2717 It cannot be shown. ${error.message}`);
  });

function idleWords() {
  return queue.listed.length ? "No pass is open. N opens the first that waits." : `No pass waits${queue.listing.items.length ? " under these filters" : ""}.`;
}

/**
 * Says something for as long as it is true.
 * @param {string} words
 * @param {boolean} isFault
 * @param {() => boolean} [condition]
 */
function tell(words, isFault, condition = () => true) {
  say(words, isFault);
  holds = () => byId("message").textContent !== words || condition();
}

/** @param {Item | undefined} item */
function load(item) {
  clear(item, item ? "Loading\u2026" : idleWords());
  byId("list").querySelector("[aria-pressed=true]")?.scrollIntoView({ block: "nearest" });
  if (item) sessionStorage.setItem("open", JSON.stringify(item));
  if (item) enqueue(async () => void (queue.openId === item.id && (await showOrClear(item, 0, draftsOf(item)))));
}

/** @param {Item | undefined} item */
function openItem(item) {
  say("");
  if (item) load(item);
}

/** @param {number} steps */
const step = (steps) => openItem(queue.listed[queue.listed.findIndex((item) => item.id === queue.openId) + steps]);

/**
 * Reads the list again. If the open pass has left it, the one in its place is opened.
 * @param {Title} [wanted] One to open in any case.
 */
async function refresh(wanted) {
  const place = queue.listed.findIndex((item) => item.id === queue.openId);
  queue.listing = await server.list();
  queue.show();
  const { listed } = queue;
  const again = wanted && listed.find((item) => keyOf(item) === keyOf(wanted));
  if (again || !listed.some((item) => item.id === queue.openId)) load(again ?? listed[Math.max(0, Math.min(place, listed.length - 1))]);
}

/** It never opens another pass in place of one that the operator is looking at. */
async function poll() {
  const begun = requests;
  try {
    const listing = waiting ? null : await server.list();
    if (listing && begun === requests) {
      queue.listing = listing;
      queue.show();
      const isGone = queue.openId !== undefined && !listing.items.some((item) => item.id === queue.openId);
      if (isGone) tell("The open pass has changed, or has been decided elsewhere.", true, () => queue.openId === undefined);
      if (isGone || queue.openId === undefined) clear(undefined, idleWords());
      if (!listing.status) byId("status").textContent = "";
      if (!holds()) say("");
    }
  } catch (error) {
    Object.assign(byId("status"), { textContent: `! ${/** @type {Error} */ (error).message}`, className: "trouble" });
  }
  setTimeout(poll, POLL_MS);
}

/**
 * Shows the open pass with other drafts or in another configuration, unless another pass has been opened by then.
 * @param {(drafts: Draft[], view: View) => Draft[] | null} change It gives `null` if there is nothing to compute.
 * @param {number} [configuration]
 */
function showAgain(change, configuration) {
  const id = open?.view && open.item.id;
  if (id === undefined) return tell(NO_PICTURE, true, () => !open?.view);
  enqueue(async () => {
    if (!open?.view || open.item.id !== id) return say("An edit was not made, since its pass was no longer open.", true);
    const drafts = change(draftsOf(open.item), open.view);
    if (drafts) await showOrClear(open.item, configuration ?? open.configuration, drafts);
  });
}

/** It starts from the answer to the edit before it. @param {(view: View) => Partial<Draft> | null} change */
function edit(change) {
  showAgain((drafts, view) => {
    const changed = change(view);
    return changed && [...drafts, { ...view.draft, ...changed }];
  });
}

/** @param {number} configuration */
const showConfiguration = (configuration) => showAgain((drafts) => drafts, configuration);

function undo() {
  if (!chart.firstSeed) return showAgain((drafts) => drafts.slice(0, -1));
  chart.firstSeed = null;
  chart.draw();
}

/** The number is of the picture that is on the screen now. @param {number} number */
function pick(number) {
  const own = open?.view?.tracks.find((track) => track.number === number)?.pick;
  if (own) edit(({ draft }) => ({ pointed: [...draft.pointed.filter((one) => one.configuration !== own.configuration), own] }));
  else say(`There is no track ${number}.`, true);
}

/** @param {Click} click */
function seed(click) {
  edit(({ overview, draft }) => {
    const first = chart.firstSeed;
    const isBegun = first || (overview?.seeds.length && !draft.seeds.length);
    chart.firstSeed = isBegun ? null : click;
    chart.draw();
    return isBegun ? { seeds: [], clicks: first ? [first, click] : [click] } : null;
  });
}

/** @param {Pair} timesS */
function cut(timesS) {
  edit(({ draft }) => ({ exclude: [...draft.exclude, timesS] }));
}

/** @param {(clip: number) => number} change */
function setClip(change) {
  edit((view) => {
    const clip = Math.round(100 * change(view.clip)) / 100;
    if (CLIPS[0] <= clip && clip <= CLIPS[1]) return { clip };
    say(`The clip must be from ${CLIPS[0]} to ${CLIPS[1]}. It stays ${view.clip}.`, true);
    /** @type {HTMLInputElement} */ (byId("clip")).value = String(view.clip);
    return null;
  });
}

/**
 * Each decision names what was shown of its pass: the pictures, or else its line in the list.
 * @param {Item[]} items
 * @param {boolean} isApproval
 */
function decide(items, isApproval) {
  if (!items.length) return tell("No pass is selected.", true, () => !queue.selected.length);
  // What was shown is taken now, since another pass may be shown before this is sent.
  const asked = items.map((item) => {
    const { draft, seals, reasons } = shown.get(item.id) ?? { draft: isApproval ? (draftsOf(item).at(-1) ?? null) : null, seals: [], reasons: kindsOf(item) };
    return { id: item.id, is_approval: isApproval, draft, seals: seals.filter(Boolean), reasons };
  });
  const own = (batch = { numbers: /** @type {number[]} */ ([]), first: items[0], isTakenBack: false });
  enqueue(async () => {
    const faults = [];
    for (const [place, one] of asked.entries()) {
      if (own.isTakenBack) break;
      try {
        own.numbers.push(await server.decide({ ...one, with: own.numbers }));
      } catch (error) {
        faults.push(`${titleOf(items[place])} is not decided. ${/** @type {Error} */ (error).message}.`);
      }
    }
    if (own.isTakenBack) return void (await server.undo(own.numbers));
    const what = items.length > 1 ? `${own.numbers.length} of ${items.length} passes` : titleOf(items[0]);
    const done = own.numbers.length ? [`${isApproval ? "Approved" : "Rejected"}: ${what}. B takes it back.`] : [];
    const canBeUndone = () => queue.listing.decisions.some(({ number, offer }) => offer === "undo" && own.numbers.includes(number ?? NaN));
    await refresh();
    tell([...done, ...faults].join("\n"), faults.length > 0, () => faults.length > 0 || canBeUndone());
  });
}

/** @param {boolean} isApproval */
function decideOpen(isApproval) {
  if (!open || waiting || performance.now() - open.sinceMs < LEAST_LOOK_MS) {
    return say(`Not ${isApproval ? "approved" : "rejected"}, because the picture ${open && !waiting ? "had only just appeared" : "was not there yet"}. Look at it, and decide again.`, true);
  }
  if (isApproval && !open.view?.can_be_approved) return say("This pass cannot be approved.", true);
  const seals = shown.get(open.item.id)?.seals ?? [];
  const unseen = open.view?.configurations.findIndex((_, place) => !(place in seals)) ?? -1;
  if (isApproval && unseen >= 0) showConfiguration(unseen);
  else decide([open.item], isApproval);
}

/**
 * The request goes at once and not behind the others, since the decisions' time is running.
 * @param {Promise<null>} request
 * @param {Title} wanted
 */
function reopenAfter(request, wanted) {
  say("");
  const answered = request.catch((error) => say(error.message, true));
  enqueue(() => answered.then(() => refresh(wanted)));
}

/** @param {Decision} decision */
function takeOffer({ offer, number, result, item }) {
  if (offer === "undo" && number !== null) reopenAfter(server.undo([number]), item);
  else if (result !== null && confirm(`Reject ${titleOf(item)}, which may have been sent?`)) reopenAfter(server.withdraw(result), item);
}

function takeBack() {
  const own = batch;
  batch = null;
  if (own) {
    own.isTakenBack = true;
    return reopenAfter(server.undo(own.numbers), own.first);
  }
  const last = queue.listing.decisions.findLast(({ number }) => number !== null);
  if (last?.offer === "undo") takeOffer(last);
  else tell("The last decision can no longer be taken back.", true);
}

function whole() {
  chart.showWhole();
  moved();
}

function toggleCloseUp() {
  chart.setCloseUp(!chart.isCloseUp);
  moved();
}

/** @type {Record<string, () => void>} */
const LIST_KEYS = {
  n: () => step(1),
  p: () => step(-1),
  m: () => void (queue.openId !== undefined && queue.toggle(queue.openId)),
  e: () => queue.toggleAll(),
  b: takeBack,
  a: () => decideOpen(true),
  r: () => decideOpen(false),
  A: () => decide(queue.selected, true),
  R: () => decide(queue.selected, false),
};

/** These need a picture. @type {Record<string, () => void>} */
const PASS_KEYS = {
  ...Object.fromEntries([1, 2, 3, 4, 5, 6, 7, 8, 9].map((number) => [number, () => pick(number)])),
  z: () => chart.useTool("zoom"),
  t: () => chart.useTool("pick"),
  d: () => chart.useTool("draw"),
  x: () => chart.useTool("cut"),
  s: () => seed(chart.clickAt(chart.middle())),
  c: () => cut(chart.overview.timesS),
  k: () => showConfiguration(((open?.configuration ?? 0) + 1) % (open?.view?.configurations.length || 1)),
  u: undo,
  f: toggleCloseUp,
  0: whole,
  "+": () => chart.zoom(ZOOM_STEP),
  "=": () => chart.zoom(ZOOM_STEP),
  "-": () => chart.zoom(1 / ZOOM_STEP),
  "[": () => setClip((clip) => clip - 0.1),
  "]": () => setClip((clip) => clip + 0.1),
  arrowleft: () => chart.pan(-1, 0),
  arrowright: () => chart.pan(1, 0),
  arrowup: () => chart.pan(0, 1),
  arrowdown: () => chart.pan(0, -1),
};

document.onkeydown = (event) => {
  const { target } = event;
  // Caps Lock must not turn a decision into one on the selection.
  const small = event.key.toLowerCase();
  const key = event.shiftKey && "ar".includes(small) ? small.toUpperCase() : small;
  const action = LIST_KEYS[key] ?? (PASS_KEYS[key] && (open?.view ? PASS_KEYS[key] : () => tell(NO_PICTURE, true, () => !open?.view)));
  const isTyping = target === byId("clip") || target instanceof HTMLSelectElement;
  const isHeld = event.repeat && "arb".includes(small);
  if (!action || isTyping || isHeld || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
};

TOOLS.forEach((name) => (byId(name).onclick = () => chart.useTool(name)));
byId("undo").onclick = undo;
byId("remove").onclick = () => edit(() => NO_EDITS);
byId("whole").onclick = whole;
byId("close-up").onclick = toggleCloseUp;
byId("approve").onclick = LIST_KEYS.a;
byId("reject").onclick = LIST_KEYS.r;
byId("approve-selected").onclick = LIST_KEYS.A;
byId("reject-selected").onclick = LIST_KEYS.R;
byId("back").onclick = takeBack;
byId("hurry").onclick = () => enqueue(() => server.hurry().then(() => refresh()));
byId("message").onclick = () => say("");
byId("clip").onchange = () => {
  byId("clip").blur();
  const typed = /** @type {HTMLInputElement} */ (byId("clip")).valueAsNumber;
  setClip(() => typed);
};
byId("configurations").onclick = ({ target }) => void (target instanceof HTMLButtonElement && showConfiguration(Number(target.dataset.place)));
addEventListener("resize", moved);
enqueue(() => refresh(JSON.parse(sessionStorage.getItem("open") ?? "null")));
setTimeout(poll, POLL_MS);
