// The passes that wait with their filters and their edits, the decisions, and how the station is.

import { byId, element, enable, titleOf } from "./panels.js";

/** @import {Decision, Draft, Item, Listing, Status, Title} from "./server.js" */

const WATCHERS = { running: "watch is running", stuck: "watch is stuck", stopped: "watch has stopped", once: "watch runs only when started" };
/** For each filter, its words for no choice and what a pass has of it. @type {Record<string, [string, (item: Item) => string[]]>} */
const FILTERS = {
  reason: ["Any reason", (item) => kindsOf(item)],
  target: ["Any target", (item) => [item.target]],
  date: ["Any date", (item) => [item.start.slice(0, 10)]],
};

/** @param {{reasons: Item["reasons"]}} pass */
export const kindsOf = ({ reasons }) => [...new Set(reasons.map((reason) => reason.kind))];

/** It names a pass whatever its number in the ledger. @param {Title} item */
export const keyOf = (item) => `${item.station} ${item.target} ${item.start}`;

/** Another file of the same pass has drafts of its own. @param {Item} item */
const dataKeyOf = (item) => `${keyOf(item)} ${item.data}`;

/** The drafts of a pass, the last one in force. The browser keeps them. @type {(item: Item) => Draft[]} */
export const draftsOf = (item) => JSON.parse(localStorage.getItem(dataKeyOf(item)) ?? "[]");

/** @type {(item: Item, drafts: Draft[]) => void} */
export const keepDrafts = (item, drafts) => (drafts.length ? localStorage.setItem(dataKeyOf(item), JSON.stringify(drafts)) : localStorage.removeItem(dataKeyOf(item)));

/** @param {string} id */
const filter = (id) => /** @type {HTMLSelectElement} */ (byId(id));

/**
 * Makes a part anew only if what it shows has changed, so that no button goes from under the hand.
 * @param {string} id
 * @param {unknown} content
 * @param {() => (Node | string)[]} make
 */
function refill(id, content, make) {
  const part = byId(id);
  if (part.dataset.content !== JSON.stringify(content)) part.replaceChildren(...make());
  part.dataset.content = JSON.stringify(content);
}

/** @param {Status} status */
function showStatus({ watcher, unsent, troubles }) {
  const files = unsent.length ? `${unsent.length} ${unsent.length > 1 ? "files are" : "file is"} unsent` : "no file is unsent";
  const others = troubles.filter(({ kind }) => kind !== "watcher" && kind !== "held").map(({ message }) => message);
  const isWell = !others.length && (watcher === "running" || watcher === "once");
  byId("status").textContent = [`${isWell ? "\u2713" : "!"} ${WATCHERS[watcher]}`, files, ...others].join(" \u00b7 ");
  byId("status").title = unsent.map(({ file }) => file).join("\n");
  byId("status").className = isWell ? "" : "trouble";
}

export class Queue {
  /** @type {Listing} */
  listing = { items: [], decisions: [], status: null };
  /** Of the selected passes. @type {Set<number>} */
  ids = new Set();
  /** @type {number | undefined} */
  openId;

  /** @param {{open: (item: Item) => void, filtered: () => void, takeOffer: (decision: Decision) => void}} handlers */
  constructor(handlers) {
    this.handlers = handlers;
    for (const id of Object.keys(FILTERS)) {
      byId(id).onchange = () => {
        byId(id).blur();
        this.show();
        handlers.filtered();
      };
    }
    byId("all").onchange = () => this.toggleAll();
  }

  /** Those that the filters let through. */
  get listed() {
    const filters = Object.entries(FILTERS).filter(([id]) => filter(id).value);
    return this.listing.items.filter((item) => filters.every(([id, [, valuesOf]]) => valuesOf(item).includes(filter(id).value)));
  }

  get selected() {
    return this.listed.filter((item) => this.ids.has(item.id));
  }

  /** @param {number} id */
  toggle(id) {
    if (!this.ids.delete(id)) this.ids.add(id);
    this.show();
  }

  toggleAll() {
    this.ids = new Set(this.selected.length === this.listed.length ? [] : this.listed.map((item) => item.id));
    this.show();
  }

  show() {
    this.showFilters();
    // A pass that a filter hides must not come back selected.
    this.ids = new Set(this.selected.map((item) => item.id));
    this.showList();
    this.showDecisions();
    if (this.listing.status) showStatus(this.listing.status);
  }

  /** A choice that no pass has any more is dropped. */
  showFilters() {
    for (const [id, [any, valuesOf]] of Object.entries(FILTERS)) {
      const all = this.listing.items.flatMap(valuesOf).sort();
      const chosen = filter(id).value;
      const option = (/** @type {string} */ value) => new Option(`${value} (${all.filter((one) => one === value).length})`, value, false, value === chosen);
      refill(id, all, () => [new Option(any, ""), ...[...new Set(all)].map(option)]);
    }
  }

  showList() {
    const { listed, ids } = this;
    const total = this.listing.items.length;
    byId("count").textContent = listed.length === total ? `${total} waiting` : `${listed.length} of ${total}`;
    refill("list", listed, () => listed.map((item) => this.row(item)));
    listed.forEach((item, at) => {
      const [box, button] = byId("list").children[at].children;
      /** @type {HTMLInputElement} */ (box).checked = ids.has(item.id);
      button.ariaPressed = String(item.id === this.openId);
      button.children[0].textContent = [item.state && `${item.state}: ${kindsOf(item).join(", ")}`, draftsOf(item).length && "edited"].filter(Boolean).join(" \u00b7 ");
    });
    /** @type {HTMLInputElement} */ (byId("all")).checked = ids.size > 0 && ids.size === listed.length;
    for (const word of ["Approve", "Reject"]) {
      byId(`${word.toLowerCase()}-selected`).textContent = `${word} ${ids.size}`;
      enable(`${word.toLowerCase()}-selected`, ids.size > 0);
    }
  }

  /** @param {Item} item */
  row(item) {
    const box = Object.assign(element("input"), { type: "checkbox", ariaLabel: `Select ${titleOf(item)}`, onchange: () => this.toggle(item.id) });
    const button = element("button", titleOf(item), element("small"));
    button.title = item.reasons.map((reason) => reason.message).join("\n");
    button.onclick = () => this.handlers.open(item);
    return element("div", box, button);
  }

  /** The newest first. */
  showDecisions() {
    const decisions = [...this.listing.decisions].reverse();
    byId("decided").hidden = !decisions.length;
    enable("hurry", decisions.some((decision) => decision.is_waiting));
    enable("back", decisions.some((decision) => decision.offer === "undo"));
    const row = (/** @type {Decision} */ decision) => {
      const button = Object.assign(element("button", decision.offer === "undo" ? "Undo" : "Withdraw"), { hidden: !decision.offer });
      button.onclick = () => this.handlers.takeOffer(decision);
      return Object.assign(element("div", element("span", titleOf(decision.item), element("small")), button), { className: decision.has_failed ? "fault" : "" });
    };
    refill("decisions", decisions.map(({ number, result, offer, has_failed }) => [number, result, offer, has_failed]), () => decisions.map(row));
    byId("decisions").querySelectorAll("small").forEach((small, at) => (small.textContent = decisions[at].words));
  }
}
