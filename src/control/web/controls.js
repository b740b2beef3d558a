// The panel that changes or cuts a link.

import { card, html } from "../../report/web/dom.js";

const STEPS = 200;
/** After a change, the panel does not follow the run for this long, lest a slider jump back. */
const SETTLE_MS = 700;

const figures = (value, digits) => Number(value.toPrecision(digits));

function inUnits(value, units) {
  const [size, unit] = units.find(([least]) => value >= least) ?? units.at(-1);
  return `${figures(value / size, 4)}${unit}`;
}

/** A logarithmic slider from `least` to `most`, with `off` one step beyond the end that it is at. */
function logScale(least, most, off) {
  const [low, high] = off === 0 ? [1, STEPS] : [0, STEPS - 1];
  return {
    valueAt: (step) => (step < low || step > high ? off : figures(least * (most / least) ** ((step - low) / (high - low)), 2)),
    stepOf: (value) => (value === off ? (off === 0 ? 0 : STEPS) : low + ((high - low) * Math.log(value / least)) / Math.log(most / least)),
  };
}

const KNOBS = [
  {
    key: "rate",
    title: "Rate",
    field: "rate_bps",
    ...logScale(1e4, 1e10, null),
    spell: (bps) => (bps === null ? "unlimited" : inUnits(bps, [[1e9, "Gbit"], [1e6, "Mbit"], [1e3, "kbit"], [1, "bit"]])),
  },
  { key: "delay", title: "Delay", field: "delay_s", ...logScale(1e-4, 2, 0), spell: (seconds) => inUnits(seconds, [[1, "s"], [1e-3, "ms"]]) },
  { key: "loss", title: "Loss", field: "loss", ...logScale(1e-4, 1, 0), spell: (share) => (share === null ? "" : `${figures(share * 100, 3)}%`) },
];

export class LinkControls {
  /** `send` makes a request, and `chosen` is told which link the panel shows. */
  constructor(send, chosen) {
    Object.assign(this, { send, chosen, links: [], quietUntil: 0, waiting: new Map() });
    this.link = html("select", { id: "link", change: () => this.choose(this.link.value) });
    this.direction = html("select", { id: "direction", change: () => this.show() });
    this.cut = html("button", { id: "cut", click: () => this.change("up", { up: !this.current().up }) });
    this.error = html("p", { class: "error", role: "alert" });
    this.knobs = KNOBS.map((knob) => this.makeKnob(knob));
    const labelled = (title, control) => [html("label", { for: control.id }, title), control];
    this.fields = html(
      "fieldset",
      { class: "controls" },
      labelled("Link", this.link),
      labelled("Direction", this.direction),
      this.knobs.flatMap(({ title, slider, text }) => [...labelled(title, slider), text]),
      this.error,
    );
    this.element = card("Change a link", this.cut, this.fields);
  }

  makeKnob(knob) {
    const set = (value) => {
      const settings = { [knob.key]: value };
      this.change(knob.key, this.direction.value ? { [this.direction.value]: settings } : settings);
    };
    const text = html("input", { type: "text", id: `${knob.key}-text`, "aria-label": `${knob.title}, typed`, change: () => set(text.value) });
    const slide = () => set((text.value = knob.spell(knob.valueAt(slider.valueAsNumber))));
    const slider = html("input", { type: "range", id: knob.key, min: 0, max: STEPS, input: slide });
    return { ...knob, slider, text };
  }

  current() {
    return this.links.find((link) => link.name === this.link.value);
  }

  /** Sends one change at a time. Of those that pile up meanwhile, the latest of each kind counts. */
  async change(kind, set) {
    this.waiting.set(`${kind} ${this.link.value}`, { command: "set", link: this.link.value, set });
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
    this.link.value = name;
    const { nodes, directions } = this.current();
    const oneWay = { forward: nodes.join(" → "), reverse: nodes.toReversed().join(" → ") };
    const options = Object.keys(directions).join() === "forward,reverse" ? { "": "both ways", ...oneWay } : { "": "every sender" };
    this.direction.replaceChildren(...Object.entries(options).map(([value, text]) => html("option", { value }, text)));
    this.chosen(name);
    this.show();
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
    const { up } = this.current();
    this.cut.textContent = up ? "Cut the link" : "Restore the link";
    this.cut.classList.toggle("danger", up);
    if (performance.now() > this.quietUntil) this.show();
  }

  show() {
    const { directions } = this.current();
    const settings = directions[this.direction.value] ?? Object.values(directions)[0];
    for (const { slider, text, field, stepOf, spell } of this.knobs) {
      if (!slider.matches(":active")) slider.value = Math.max(0, stepOf(settings[field]));
      if (document.activeElement !== text) text.value = spell(settings[field]);
    }
  }

  disable() {
    this.fields.disabled = this.cut.disabled = true;
  }
}
