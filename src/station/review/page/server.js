// The calls to slrnp, and the shapes of their answers. Times are seconds since 0 h of the pass's first day.

/**
 * @typedef {[number, number]} Pair
 * @typedef {{kind: string, message: string, remedy: string}} Reason
 * @typedef {{station: number, target: string, start: string}} Title
 * @typedef {Title & {id: number, data: string, state: string | null, reasons: Reason[]}} Item
 * @typedef {{number: number | null, result: number | null, item: Title, words: string, is_waiting: boolean, has_failed: boolean, offer: "undo" | "withdraw" | null}} Decision
 * @typedef {{watcher: "running" | "stuck" | "stopped" | "once", unsent: {file: string}[], troubles: {kind: string, message: string}[]}} Status
 * @typedef {{items: Item[], decisions: Decision[], status: Status | null}} Listing
 * @typedef {[number, number, number]} Click A time, a distance from the baseline, and its accuracy.
 * @typedef {{configuration: string, places: Pair[], accuracy_ps: number, is_drawn: boolean}} Pointed
 * @typedef {{track: string | null, exclude: Pair[], seeds: Pair[], pointed: Pointed[], clicks: Click[], degree: number | null, clip: number | null}} Draft
 * @typedef {{number: number | null, role: string | null, ink: string, points: Pair[]}} Curve
 * @typedef {{times_s: Pair, range_ps: Pair, has_orbit: boolean, curves: Curve[], seeds: Pair[]}} Overview
 * @typedef {{start_ps: number, cell_ps: number, counts: number[]}} Histogram
 * @typedef {{kind: string, times_s: Pair, step_s: number | null}} Mark
 * @typedef {{figure: string, value_ps: number, usual_ps: number, past_ps: number[]}} Drift
 * @typedef {{prior: number, terms: {term: string, ln_odds: number}[], sum: number}} Odds
 * @typedef {{number: number, role: string, ink: string, why: string, returns: number, rms_ps: number, offset_ps: number | null, ln_odds: Odds, pick: Pointed | null}} Track
 * @typedef {{is_flat: boolean, times_s: Pair, range_ps: Pair, columns: number, rows: number}} Window
 * @typedef {{dots?: [number, number, number][], image?: {columns: number, rows: number, cells: string}}} Cloud
 * @typedef {{id: number, is_approval: boolean, draft: Draft | null, seals: string[], reasons: string[], with: number[]}} Asked
 */

/**
 * @typedef {object} Flattened
 * @property {Pair} range_ps
 * @property {Pair | null} wide_ps
 * @property {Pair} limits_ps
 * @property {Curve[]} curves
 * @property {[number, number, number][]} markers
 * @property {Histogram} histogram
 * @property {number | null} calibration_rms_ps
 */

/**
 * @typedef {object} View
 * @property {string} seal
 * @property {string} title
 * @property {string[]} inputs
 * @property {"ready" | "review" | "refused"} verdict
 * @property {Reason[]} reasons
 * @property {string[]} remarks
 * @property {boolean} can_be_approved
 * @property {string | null} accept_line
 * @property {string[]} configurations
 * @property {[string, string][]} figures
 * @property {number} clip
 * @property {Draft} draft
 * @property {Overview | null} overview
 * @property {Flattened | null} flattened
 * @property {Mark[]} marks
 * @property {Drift[]} drifts
 * @property {Track[]} tracks
 * @property {string[][]} points
 */

/**
 * @param {string} name
 * @param {unknown} question
 */
async function call(name, question) {
  const response = await fetch(name, { method: "POST", body: JSON.stringify(question) }).catch(() => {
    throw new Error("slrnp review does not answer. Has it been stopped?");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** @type {() => Promise<Listing>} */
export const list = () => call("list", null);
/** @type {(asked: {id: number, configuration: number, draft: Draft | null, is_open: boolean}) => Promise<{pass?: View, without_input?: {has_report: boolean}}>} */
export const view = (asked) => call("view", asked);
/** @type {(seal: string, window: Window) => Promise<Cloud>} */
export const cloud = (seal, window) => call("cloud", { seal, window });
/** Gives the decision's number. @type {(asked: Asked) => Promise<number>} */
export const decide = (asked) => call("decide", asked);
/** @type {(numbers: number[]) => Promise<null>} */
export const undo = (numbers) => call("undo", numbers);
/** @type {(result: number) => Promise<null>} */
export const withdraw = (result) => call("withdraw", result);
/** @type {() => Promise<null>} */
export const hurry = () => call("hurry", null);
