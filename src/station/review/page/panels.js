// The parts of the page that are text. All of it goes in as text, so nothing from a file can become markup.

/** @import {Item, View} from "./server.js" */

const HEADLINES = { ready: "\u2713 Ready.", review: "! For review.", refused: "\u2717 Refused." };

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
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/**
 * @param {Item[]} items
 * @param {number | undefined} openId
 * @param {(item: Item) => void} open
 */
export function showList(items, openId, open) {
  const buttons = items.map((item) => {
    const kinds = [...new Set(item.reasons.map((reason) => reason.kind))].join(", ");
    const button = element("button", item.title, element("small", item.state ? `${item.state}: ${kinds}` : ""));
    button.title = item.reasons.map((reason) => reason.message).join("\n");
    button.ariaPressed = String(item.id === openId);
    button.onclick = () => open(item);
    return button;
  });
  byId("list").replaceChildren(...(buttons.length ? buttons : ["No pass waits."]));
}

/**
 * @param {string} id
 * @param {string[][]} rows The head comes first.
 */
function showTable(id, rows) {
  const made = rows.map((cells, at) => element("tr", ...cells.map((cell) => element(at ? "td" : "th", cell))));
  byId(id).replaceChildren(...(rows.length > 1 ? made : []));
}

/**
 * @param {View} view
 * @param {number} configuration
 */
export function showPass(view, configuration) {
  byId("title").textContent = view.title;
  const reasons = view.reasons.map(({ message }) => `${message[0].toUpperCase()}${message.slice(1)}.`);
  const advice = view.can_be_approved ? [] : view.reasons.slice(-1).map(({ remedy }) => `Next: ${remedy}.`);
  const [first = "", ...rest] = [...reasons, ...view.remarks, ...advice];
  const headline = element("p", element("strong", HEADLINES[view.verdict]), " ", first);
  byId("verdict").className = view.verdict;
  byId("verdict").replaceChildren(headline, ...rest.map((line) => element("p", line)));
  byId("approve").toggleAttribute("disabled", !view.can_be_approved);
  const choices = view.configurations.map((name, at) => new Option(name, String(at), false, at === configuration));
  byId("configuration").replaceChildren(...choices);
  byId("configuration").hidden = choices.length < 2;
  /** @type {HTMLInputElement} */ (byId("clip")).value = String(view.clip);
  byId("overview-title").textContent = `All events, two-way ns from ${view.overview?.has_orbit ? "the prediction" : "a fit to them"}.`;
  byId("figures").textContent = view.figures.filter(([name]) => !["Noise", "Radial error", "Quality code"].includes(name)).map((figure) => figure.join(" ")).join(" \u00b7 ");
  showTable("tracks", view.tracks);
  showTable("points", view.points);
}
