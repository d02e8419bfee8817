// The calls to slrnp, and the shapes of their answers. Times are seconds since 0 h of the pass's first day.

/**
 * @typedef {[number, number]} Pair
 * @typedef {{kind: string, message: string, remedy: string}} Reason
 * @typedef {{id: number, title: string, state: string | null, reasons: Reason[]}} Item
 * @typedef {{track: string | null, exclude: Pair[], seeds: Pair[], degree: number | null, clip: number | null}} Draft
 * @typedef {{number: number | null, role: string | null, points: Pair[]}} Curve
 * @typedef {{times_s: Pair, range_ps: Pair, has_orbit: boolean, curves: Curve[]}} Overview
 * @typedef {{start_ps: number, cell_ps: number, counts: number[]}} Histogram
 * @typedef {{range_ps: Pair, limits_ps: Pair, markers: [number, number, number][], histogram: Histogram}} Flattened
 * @typedef {{is_flat: boolean, times_s: Pair, range_ps: Pair, columns: number, rows: number}} Window
 * @typedef {{dots?: [number, number, number][], image?: {columns: number, rows: number, cells: string}}} Cloud
 * @typedef {{id: number, configuration: number, draft: Draft | null}} Asked
 * @typedef {object} View
 * @property {string} title
 * @property {"ready" | "review" | "refused"} verdict
 * @property {Reason[]} reasons
 * @property {string[]} remarks
 * @property {boolean} can_be_approved
 * @property {string[]} configurations
 * @property {[string, string][]} figures
 * @property {number} clip
 * @property {Draft} draft
 * @property {Overview | null} overview
 * @property {Flattened | null} flattened
 * @property {string[][]} tracks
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

/** @type {() => Promise<Item[]>} */
export const list = () => call("list", null);
/** @type {(asked: Asked) => Promise<View>} */
export const view = (asked) => call("view", asked);
/** @type {(id: number, window: Window) => Promise<Cloud>} */
export const cloud = (id, window) => call("cloud", { id, window });
/** @type {(decision: "approve" | "reject", asked: Asked) => Promise<string>} */
export const decide = (decision, asked) => call(decision, asked);
