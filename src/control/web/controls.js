// The panel that changes or cuts a link.

import { card, html, setText } from "../../report/web/dom.js";

/** After a change, the panel does not follow the run for this long, lest a slider jump back. */
const SETTLE_MS = 700;
/** A slider's stops within each power of ten. */
const STOPS = [1, 1.1, 1.2, 1.3, 1.5, 1.6, 1.8, 2, 2.2, 2.5, 2.7, 3, 3.3, 3.6, 4, 4.5, 5, 5.5, 6, 6.5, 7, 7.5, 8, 9];
/** Between the two directions' values, where they differ. */
const BETWEEN = " | ";

const figures = (value, digits) => Number(value.toPrecision(digits));

function inUnits(value, units) {
  const [size, unit] = units.find(([least]) => value >= least) ?? units.at(-1);
  return `${figures(value / size, 4)}${unit}`;
}

/** The stops from one power of ten to another. */
function stopsBetween(first, last) {
  const powers = Array.from({ length: last - first }, (_, index) => 10 ** (first + index));
  return [...powers.flatMap((power) => STOPS.map((stop) => figures(stop * power, 2))), 10 ** last];
}

/** A rate of null is unlimited; a loss of null has no single figure. */
const KNOBS = [
  { key: "rate", title: "Rate", field: "rate_bps", stops: [...stopsBetween(4, 10), null], spell: (bps) => (bps === null ? "unlimited" : inUnits(bps, [[1e9, "Gbit"], [1e6, "Mbit"], [1e3, "kbit"], [1, "bit"]])) },
  { key: "delay", title: "Delay", field: "delay_s", stops: [0, ...stopsBetween(-4, 0), 2], spell: (seconds) => inUnits(seconds, [[1, "s"], [1e-3, "ms"]]) },
  { key: "loss", title: "Loss", field: "loss", stops: [0, ...stopsBetween(-4, 0)], spell: (share) => (share === null ? "?" : `${figures(Math.min(share, 1) * 100, 3)}%`) },
];

function nearestStop(stops, value) {
  if (!value) return Math.max(0, stops.indexOf(value));
  const distances = stops.map((stop) => (stop ? Math.abs(Math.log(stop / value)) : Infinity));
  return distances.indexOf(Math.min(...distances));
}

/** A link's present settings, for its tooltip. */
export function describeSettings({ up, directions }) {
  const values = ({ field, spell }) => [...new Set(Object.values(directions).map((it) => spell(it[field])))].join(BETWEEN);
  return [...KNOBS.map((knob) => `${knob.key} ${values(knob)}`), ...(up ? [] : ["cut"])].join(", ");
}

export class LinkControls {
  /** `send` makes a request, and `chosen` is told of a link that is picked from the list. */
  constructor(send, chosen) {
    Object.assign(this, { send, links: [], quietUntil: 0, waiting: new Map() });
    this.link = html("select", { id: "link", change: () => chosen(this.link.value) });
    this.direction = html("select", { id: "direction", change: () => this.show(true) });
    this.cut = html("button", { id: "cut", click: () => this.change("up", { up: !this.current().up }) });
    this.error = html("p", { class: "error", role: "alert" });
    this.note = html("p", { class: "hint" });
    this.knobs = KNOBS.map((knob) => this.makeKnob(knob));
    const labelled = (title, control) => [html("label", { for: control.id }, title), control];
    this.fields = html(
      "fieldset",
      { class: "controls" },
      labelled("Link", this.link),
      labelled("Direction", this.direction),
      this.knobs.flatMap(({ title, slider, text }) => [...labelled(title, slider), text]),
      this.note,
      this.error,
    );
    this.element = card("Change a link", this.cut, this.fields);
  }

  makeKnob(kind) {
    const knob = { ...kind, isEdited: false, base: [] };
    const set = () => {
      const [forward, reverse] = knob.text.value.split("|").map((value) => ({ [knob.key]: value.trim() }));
      knob.isEdited = false;
      if (this.direction.value) this.change(knob.key, { [this.direction.value]: forward });
      else this.change(knob.key, reverse ? { forward, reverse } : forward);
    };
    // Where the directions differ, the slider moves the first, and the second keeps its proportion.
    const slide = () => {
      const [value, [first, second = first]] = [knob.stops[knob.slider.valueAsNumber], knob.base];
      const other = second === first ? value : first && second && value ? figures((second * value) / first, 3) : second;
      knob.text.value = [...new Set([value, other].map(knob.spell))].join(BETWEEN);
      set();
    };
    const [edit, leave] = [() => (knob.isEdited = true), () => (knob.isEdited = false)];
    knob.text = html("input", { type: "text", id: `${knob.key}-text`, "aria-label": `${knob.title}, typed`, change: set, input: edit, blur: leave, keydown: ({ key }) => key === "Escape" && leave() });
    knob.slider = html("input", { type: "range", id: knob.key, min: 0, max: knob.stops.length - 1, input: slide });
    return knob;
  }

  current() {
    return this.links.find((link) => link.name === this.link.value);
  }

  /** Sends one change at a time. Of those that pile up meanwhile, the latest of each kind counts. */
  async change(kind, set) {
    this.waiting.set(`${kind} ${this.link.value} ${this.direction.value}`, { command: "set", link: this.link.value, set });
    if (this.isSending) return;
    this.isSending = true;
    for (const [key, request] of this.waiting) {
      this.waiting.delete(key);
      this.quietUntil = Infinity;
      this.error.textContent = await this.send(request).then(() => "", (error) => error.message);
      await new Promise((resolve) => setTimeout(resolve, 100));
    }
    this.quietUntil = performance.now() + SETTLE_MS;
    this.isSending = false;
  }

  choose(name) {
    if (!this.links.some((link) => link.name === name)) return;
    this.link.value = name;
    const { nodes, directions } = this.current();
    const oneWay = { forward: nodes.join(" → "), reverse: nodes.toReversed().join(" → ") };
    const options = Object.keys(directions).join() === "forward,reverse" ? { "": "both ways", ...oneWay } : { "": "every sender" };
    this.direction.replaceChildren(...Object.entries(options).map(([value, text]) => html("option", { value }, text)));
    this.error.textContent = "";
    this.show(true);
  }

  update(links) {
    const isFirst = this.links.length === 0;
    this.links = links;
    this.element.hidden = links.length === 0;
    if (links.length === 0) return;
    if (isFirst) {
      this.link.append(...links.map(({ name }) => html("option", { value: name }, name)));
      const rate = (link) => Object.values(link.directions)[0].rate_bps ?? Infinity;
      this.choose(links.reduce((slowest, link) => (rate(link) < rate(slowest) ? link : slowest)).name);
    }
    this.show(performance.now() > this.quietUntil);
  }

  /** With `followsRun`, the knobs take the run's values, except where the user is at work. */
  show(followsRun) {
    const { directions, up, nodes } = this.current();
    setText(this.cut, up ? "Cut the link" : "Restore the link");
    this.cut.classList.toggle("danger", up);
    if (!followsRun) return;
    const shown = this.direction.value ? [directions[this.direction.value]] : Object.values(directions).slice(0, 2);
    for (const knob of this.knobs.filter(({ slider }) => !slider.matches(":active"))) {
      knob.base = shown.map((settings) => settings[knob.field]);
      const text = [...new Set(knob.base.map(knob.spell))].join(BETWEEN);
      knob.slider.value = nearestStop(knob.stops, knob.base[0]);
      knob.slider.setAttribute("aria-valuetext", text);
      if (!knob.isEdited && knob.text.value !== text) knob.text.value = text;
    }
    const differs = this.knobs.some(({ base }) => base.length > 1 && base[0] !== base[1]);
    setText(this.note, differs ? `The directions differ: from ${nodes[0]}${BETWEEN}from ${nodes[1]}. A slider keeps their proportion.` : "");
  }

  disable() {
    this.fields.disabled = this.cut.disabled = true;
  }
}
