// The text about the open pass. All text goes in as text, so nothing from a file can become markup.

/** @import {Item, Reason, Title, Track, View} from "./server.js" */

const HEADLINES = { ready: "\u2713 Ready.", review: "! For review.", refused: "\u2717 Refused." };
const TRACKS_HEAD = ["Track", "Returns", "RMS, ps", "Offset, ps", "Outcome"];
const UNLISTED_FIGURES = ["Noise", "Radial error", "Quality code"];

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no ${id}`);
  return found;
}

/**
 * @param {string} tag
 * @param {(string | Node)[]} children
 */
export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** @type {(id: string, isEnabled: boolean) => void} */
export const enable = (id, isEnabled) => void byId(id).toggleAttribute("disabled", !isEnabled);

/** @type {(words: string, isFault?: boolean) => void} */
export const say = (words, isFault = false) => void Object.assign(byId("message"), { textContent: words, className: isFault ? "fault" : "" });

/** @param {Title} item */
export const titleOf = (item) => `${item.target} ${item.start.slice(0, 19).replace("T", " ")}`;

/** @type {(value: number, decimals: number) => string} */
export const signed = (value, decimals) => (value < 0 ? "" : "+") + value.toFixed(decimals);

/** @param {Reason} reason */
const sentence = ({ message }) => `${message[0].toUpperCase()}${message.slice(1)}.`;

/**
 * @param {string} tone
 * @param {string} headline
 * @param {(string | Node)[][]} lines
 */
function showVerdict(tone, headline, [first = [], ...rest]) {
  byId("verdict").className = tone;
  byId("verdict").replaceChildren(element("p", element("strong", headline), " ", ...first), ...rest.map((line) => element("p", ...line)));
}

/**
 * Leaves nothing of the last pass on the screen.
 * @param {Item | undefined} item
 * @param {string} words
 */
export function showNothing(item, words) {
  byId("head").hidden = !item;
  byId("pass").hidden = byId("report").hidden = true;
  byId("title").textContent = item ? titleOf(item) : "";
  byId("inputs").textContent = "\u00a0";
  byId("configurations").replaceChildren();
  byId("reject-word").textContent = "Reject";
  byId("approve-word").textContent = "Approve";
  ["approve", "reject"].forEach((id) => enable(id, false));
  showVerdict("", words, []);
}

/**
 * @param {Item} item
 * @param {boolean} hasReport
 */
export function showWithoutInput(item, hasReport) {
  showNothing(item, "");
  const cause = `Its file has changed or has left the inbox, so it cannot be approved${hasReport ? ". Its report is below" : ", and its report is gone too"}.`;
  const next = [element("b", "Next: "), "dismiss it, or put the file back and let slrnp watch see it."];
  showVerdict("refused", "\u2717 No input.", [[cause], ...item.reasons.map((reason) => [sentence(reason)]), next]);
  byId("reject-word").textContent = "Dismiss";
  enable("reject", true);
  // A new frame cannot show the last pass's report while it loads.
  if (hasReport) byId("report").replaceWith(Object.assign(byId("report").cloneNode(), { src: `report/${item.id}`, hidden: false }));
}

/** @param {Track} track */
function trackRow({ number, role, ink, why, returns, rms_ps, offset_ps }) {
  const badge = element("button", String(number));
  Object.assign(badge, { className: "badge", title: "Follow this track" }).style.borderColor = ink;
  const outcome = `${role === "chosen" ? "Followed" : "Not followed"}: ${why}`;
  const cells = [badge, String(returns), rms_ps.toFixed(0), offset_ps === null ? "" : signed(offset_ps, 0), outcome];
  const row = element("tr", ...cells.map((cell) => element("td", cell)));
  row.dataset.track = String(number);
  return row;
}

/**
 * @param {View} view
 * @param {number} configuration
 * @param {(place: number) => boolean} isSeen
 */
function showConfigurations({ configurations }, configuration, isSeen) {
  const buttons = configurations.map((name, place) => {
    const button = element("button", isSeen(place) ? `\u2713 ${name}` : name);
    Object.assign(button, { ariaPressed: String(place === configuration), title: "K shows the next." }).dataset.place = String(place);
    return button;
  });
  byId("configurations").replaceChildren(...(buttons.length > 1 ? buttons : []));
  byId("approve-word").textContent = configurations.every((_, place) => isSeen(place)) ? "Approve" : "Next colour";
}

/**
 * @param {View} view
 * @param {number} configuration
 * @param {(place: number) => boolean} isSeen
 */
export function showPass(view, configuration, isSeen) {
  byId("pass").hidden = false;
  byId("title").textContent = view.title;
  byId("inputs").textContent = view.inputs.map((path) => path.split(/[\\/]/).at(-1)).join(", ");
  byId("inputs").title = view.inputs.join("\n");
  const steps = [...new Set(view.reasons.map(({ remedy }) => remedy))].map((remedy) => [element("b", "Next: "), `${remedy}.`]);
  const accept = view.accept_line ? [["To do the same with every pass, put this at the top of the station file: ", element("code", view.accept_line)]] : [];
  showVerdict(view.verdict, HEADLINES[view.verdict], [...view.reasons.map((reason) => [sentence(reason)]), ...steps, ...accept, ...view.remarks.map((line) => [line])]);
  enable("approve", view.can_be_approved);
  enable("reject", true);
  showConfigurations(view, configuration, isSeen);
  /** @type {HTMLInputElement} */ (byId("clip")).value = String(view.clip);
  byId("overview-title").textContent = `All events, two-way ns from ${view.overview?.has_orbit ? "the prediction" : "a fit to them"}.`;
  byId("figures").textContent = view.figures.filter(([name]) => !UNLISTED_FIGURES.includes(name)).map((figure) => figure.join(" ")).join(" \u00b7 ");
  /** @type {(tag: string, cells: string[]) => HTMLElement} */
  const row = (tag, cells) => element("tr", ...cells.map((cell) => element(tag, cell)));
  byId("tracks").replaceChildren(...(view.tracks.length ? [row("th", TRACKS_HEAD), ...view.tracks.map(trackRow)] : []));
  const inked = (/** @type {Track} */ { number, ink }) => {
    const entry = Object.assign(element("span", `track ${number}`), { className: "track" });
    entry.style.setProperty("--ink", ink);
    return entry;
  };
  byId("inks").replaceChildren(...view.tracks.filter(({ role }) => role !== "chosen").map(inked));
  byId("points").replaceChildren(...(view.points.length > 1 ? view.points.map((cells, at) => row(at ? "td" : "th", cells)) : []));
}
