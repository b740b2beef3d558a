// What the page is narrowed to: one node, link or application, or whatever has some text in its name.

import { html } from "./dom.js";
import { labelText } from "./format.js";

const MAX_SUGGESTIONS = 30;

export class Focus {
  constructor(runs) {
    Object.assign(this, { runs, text: "", scope: null, isExact: false, links: new Set(), listeners: [], known: new Set(), counted: runs.map(() => 0) });
    const { nodes, links, radio } = runs[0].topology;
    [...nodes, ...links].forEach(({ name }) => this.known.add(name));
    [...(radio?.ues ?? []), ...(radio?.cells ?? [])].forEach(({ node }) => this.known.add(node));
    this.suggestions = html("datalist", { id: "names" });
    this.input = html("input", { type: "search", id: "search", list: "names", autocomplete: "off", placeholder: "Find a node, link or app", "aria-label": "Find a node, link or application", input: () => this.set(this.input.value.trim(), null, true) });
    this.element = html("span", { class: "finder", role: "search" }, this.input, this.suggestions);
  }

  /** `listener` is told whether the focus was typed, and so may be out of sight. */
  onChange(listener) {
    this.listeners.push(listener);
  }

  /** A second click lets go. */
  toggle(name, scope) {
    const isAgain = this.isOn(name, scope);
    this.input.value = isAgain ? "" : name;
    this.set(this.input.value, isAgain ? null : scope, false);
  }

  set(text, scope, isTyped) {
    for (const [index, run] of this.runs.entries()) {
      for (const { subject } of run.series.slice(this.counted[index])) {
        [...(subject.scope === "flow" ? [] : [subject.name]), ...(subject.ends ?? [])].forEach((name) => this.known.add(name));
      }
      this.counted[index] = run.series.length;
    }
    const { nodes, links } = this.runs[0].topology;
    Object.assign(this, { text, scope, isExact: this.known.has(text), lowered: text.toLowerCase() });
    this.links = new Set(links.filter((link) => link.ends.some((end) => this.isOn(nodes[end].name, "node"))).map((link) => link.name));
    const like = text && isTyped && !this.isExact ? [...this.known].filter((name) => name.toLowerCase().includes(this.lowered)) : [];
    this.suggestions.replaceChildren(...like.slice(0, MAX_SUGGESTIONS).map((value) => html("option", { value })));
    this.listeners.forEach((listener) => listener(isTyped));
  }

  isOn(name, scope) {
    return this.isExact && name === this.text && (this.scope ?? scope) === scope;
  }

  /** A number in the text stands for itself, so that `h1` does not find `h10`. */
  isWithin(name) {
    const [lowered, endsInDigit] = [name.toLowerCase(), /\d$/.test(this.lowered)];
    for (let at = lowered.indexOf(this.lowered); at >= 0; at = lowered.indexOf(this.lowered, at + 1)) {
      if (!endsInDigit || !/\d/.test(lowered.charAt(at + this.lowered.length))) return true;
    }
    return false;
  }

  /** Whether a node or a link is to stand out in a picture. */
  picks(name, scope) {
    return this.text !== "" && (this.isExact ? this.isOn(name, scope) : this.isWithin(name));
  }

  /** A node stands for its links, its ports, and the applications and flows from it and to it too. */
  covers(subject) {
    if (this.text === "") return true;
    if (!this.isExact) return this.isWithin(labelText(subject));
    const { scope, name, ends = [] } = subject;
    if (scope === "link" && this.links.has(name)) return true;
    const nodes = scope === "port" ? [name.replace(/\.[^.]*$/, "")] : ends;
    return (scope !== "flow" && this.isOn(name, scope)) || nodes.some((node) => this.isOn(node, "node"));
  }
}
