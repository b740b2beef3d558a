// The network as a graph. Each direction of a link is a lane that shows its traffic.

import { card, html, onResize, setText, svg } from "./dom.js";
import { quantity } from "./format.js";
import { LABEL_HEIGHT, LabelRoom, labelWidth, shorten } from "./labels.js";
import { describeRate, laneWords, linkTraffic } from "./lanes.js";
import { layOut } from "./layout.js";
import { Viewport } from "./viewport.js";

const LARGEST_RADIUS = 18;
/** Links without a name of their own get a label only if at most so many are in view. */
const MAX_LINK_LABELS = 12;
const WIDEST_RATE = "888 Mbit/s";
const ROLES = { real: "real", simulated: "simulated", switch: "switch", cell: "cell", ue: "UE" };

/** Icons on a 24-unit square around the origin. */
const ICONS = {
  real: "M-8-7h16v11h-16zM-4 8h8M0 4v4M-5-4l3 2.5-3 2.5",
  host: "M-7-7h14v6h-14zM-7 1h14v6h-14zM-4-4h1M-4 4h1",
  router: "M-8 0h16M0-8v16M-5-3l-3 3 3 3M5-3l3 3-3 3M-3-5l3-3 3 3M-3 5l3 3 3-3",
  switch: "M-8-3h15M4-6l3 3-3 3M8 4h-15M-4 1l-3 3 3 3",
  cell: "M-4 8l4-11 4 11M-2.5 4h5M-4-7a5 5 0 0 0 0 7M4-7a5 5 0 0 1 0 7",
  ue: "M-4.5-8h9v16h-9zM-1 5h2",
};

/** The cell with the best signal where a UE starts. */
function firstCell(ue, { origin_m: origin, step_m: step, columns, best_cell: best, cells }) {
  const [column, row] = ue.position_m.map((value, axis) => Math.round((value - origin[axis]) / step));
  return cells[best[row * columns + column] ?? 0]?.node;
}

/** The directions in which a node's name may go, those that its links leave free first. */
function clearSides([x, y], neighbours) {
  const crowding = ([dx, dy]) => Math.max(0, ...neighbours.map(([u, v]) => ((u - x) * dx + (v - y) * dy) / Math.hypot(u - x, v - y) || 0)) + Math.abs(dx) * 0.3;
  return [[0, 1], [0, -1], [1, 0], [-1, 0]].sort((a, b) => crowding(a) - crowding(b));
}

/** The point at `share` of the way from one point to another, and `aside` to its right. */
function along([x1, y1], [x2, y2], share, aside = 0) {
  const length = Math.hypot(x2 - x1, y2 - y1) || 1;
  return [x1 + (x2 - x1) * share - ((y2 - y1) / length) * aside, y1 + (y2 - y1) * share + ((x2 - x1) / length) * aside];
}

/** `bow` is how far the middle of the curve stands off the straight line. */
function curve(from, to, aside, bow) {
  return `M${along(from, to, 0, aside)}Q${along(from, to, 0.5, aside + 2 * bow)} ${along(from, to, 1, aside)}`;
}

function distanceToCurve([x, y], from, to, bow) {
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  const share = Math.max(0, Math.min(1, ((x - from[0]) * dx + (y - from[1]) * dy) / (dx * dx + dy * dy || 1)));
  const [u, v] = along(from, to, share, 4 * bow * share * (1 - share));
  return Math.hypot(u - x, v - y);
}

export class Topology {
  constructor(run, focus, tools = []) {
    const { topology } = run;
    Object.assign(this, { topology, run, focus, links: [], nodes: [], beams: [], time: null, size: [1, 1] });
    this.picture = svg("svg", { class: "topology", role: "application", "aria-label": "The network's topology. Plus and minus zoom, the arrow keys pan, and the search box chooses a node or link." });
    this.view = new Viewport(this.picture, { frame: () => [0, 0, ...this.size], changed: () => this.place(), clicked: (point, event) => this.click(point, event) });
    const roles = Object.entries(ROLES).filter(([role]) => topology.nodes.some((node) => node.role === role));
    this.keys = Object.keys(laneWords(false)).map((state) => ({ state, word: html("span") }));
    this.keys.forEach((key) => (key.element = html("span", { "data-key": key.state }, html("i", { class: `line ${key.state}` }), key.word)));
    const key = html("div", { class: "key" }, roles.map(([role, word]) => html("span", {}, html("i", { class: `dot ${role}` }), word)), this.keys.map(({ element }) => element));
    const tooLarge = html("p", { class: "hint" }, `With ${quantity("", topology.node_count)} nodes and ${quantity("", topology.link_count)} links, the network is too large to draw. The search box still finds each of them.`);
    this.element = topology.nodes.length ? card("Topology", [...tools, ...this.view.buttons], this.picture, key) : card("Topology", tools, tooLarge);
    this.element.classList.add("figure");
    focus.onChange((isTyped) => this.showFocus(isTyped));
  }

  /** Draws the graph, once the element is in the page. */
  draw() {
    const { nodes, links, radio } = this.topology;
    if (nodes.length === 0) return;
    this.numbers = new Map(nodes.map((node, index) => [node.name, index]));
    // A LAN is one more vertex, which its members are joined to.
    let count = nodes.length;
    const pairs = new Map();
    this.links = links.map((link) => {
      const [hub, pair] = [link.lan ? count++ : null, link.ends.toSorted().join()];
      pairs.set(pair, (pairs.get(pair) ?? -1) + 1);
      return this.makeLink(link, link.lan ? link.ends.map((end) => [end, hub]) : [link.ends], link.lan ? 0 : pairs.get(pair));
    });
    const onAir = (radio?.ues ?? []).map((ue) => [ue.node, this.run.stateAt("node", ue.node, this.run.end, "") || firstCell(ue, radio)].map((name) => this.numbers.get(name)));
    const edges = [...this.links.flatMap(({ spokes }) => spokes), ...onAir.filter((edge) => !edge.includes(undefined))];
    this.layout = layOut(count, edges);
    this.nodes = nodes.map((node, index) => this.makeNode(node, edges.filter((edge) => edge.includes(index)).map(([a, b]) => (a === index ? b : a))));
    this.beams = (radio?.ues ?? []).map((ue) => ({ ue: ue.node, path: svg("path", { class: "beam", "data-ue": ue.node }) }));
    const parts = [...this.links, ...this.nodes];
    this.picture.append(...this.beams.map((beam) => beam.path), ...parts.map(({ group }) => group), ...parts.map(({ label }) => label));
    this.fit();
    onResize(this.picture, () => this.fit());
  }

  makeNode(node, neighbours) {
    const [circle, icon] = [svg("circle"), svg("path", { d: ICONS[node.role] ?? (neighbours.length > 1 ? ICONS.router : ICONS.host) })];
    const title = svg("title", {}, [`${node.name} (${ROLES[node.role]})`, ...node.addresses].join("\n"));
    return { name: node.name, neighbours, circle, icon, label: svg("text", { class: "label" }, shorten(node.name)), group: svg("g", { class: `node ${node.role}`, "data-node": node.name }, title, circle, icon) };
  }

  /** `twins` is how many links between the same nodes were drawn before; this one bows past them. */
  makeLink(link, spokes, twins) {
    const directions = link.lan ? link.ends.map((end) => this.topology.nodes[end].name) : ["forward", "reverse"];
    const lanes = directions.map((direction) => ({ path: svg("path", { "data-direction": direction }), dots: svg("path", { class: "dots" }) }));
    const [targets, title, rate] = [spokes.map(() => svg("path", { class: "target" })), svg("title"), svg("text", { class: "rate" })];
    const hub = link.lan && svg("circle", { r: 5, class: "hub" });
    const bow = Math.ceil(twins / 2) * (twins % 2 ? 35 : -35) * (link.ends[0] < link.ends[1] ? 1 : -1);
    const label = svg("g", { class: "label", "data-label": link.name }, link.named && svg("text", { y: -LABEL_HEIGHT / 2 }, shorten(link.name)), rate);
    rate.setAttribute("y", link.named ? LABEL_HEIGHT / 2 : 0);
    const group = svg("g", { class: "link", "data-link": link.name }, title, targets, lanes.flatMap(({ path, dots }) => [path, dots]), hub);
    return { link, name: link.name, spokes, directions, lanes, targets, title, rate, hub, bow, label, group };
  }

  /** Scales the layout to the room that there is. */
  fit() {
    const { points, isLayered } = this.layout;
    const width = Math.max(this.picture.clientWidth, 240);
    const extent = (axis) => [Math.min(...points.map((point) => point[axis])), Math.max(...points.map((point) => point[axis]))];
    const [[left, right], [top, bottom]] = [extent(0), extent(1)];
    const scaleX = Math.min(280, (width - Math.min(180, width / 5)) / (right - left || 1));
    const scaleY = Math.min(isLayered ? Infinity : scaleX, 95, (points.length > 40 ? 480 : 300) / (bottom - top || 1));
    const height = Math.max(150, (bottom - top) * scaleY + 96);
    this.points = points.map(([x, y]) => [width / 2 + (x - (left + right) / 2) * scaleX, height / 2 + (y - (top + bottom) / 2) * scaleY]);
    this.spacings = this.points.map(([x, y], index) => this.points.reduce((least, [u, v], other) => (other === index ? least : Math.min(least, Math.hypot(u - x, v - y))), Infinity));
    this.size = [width, height];
    this.picture.setAttribute("height", height);
    this.place();
  }

  /** Puts everything where the zoom has it. Sizes grow with the zoom only until they are comfortable. */
  place() {
    const placed = (this.placed = this.points.map((point) => this.view.place(point)));
    const largest = placed.length > 60 ? LARGEST_RADIUS * (2 / 3) : LARGEST_RADIUS;
    const radii = (this.radii = this.spacings.map((spacing) => Math.max(1.2, Math.min(largest, 0.4 * spacing * this.view.scale))));
    for (const [index, { group, circle, icon }] of this.nodes.entries()) {
      const radius = radii[index];
      group.setAttribute("transform", `translate(${placed[index]})`);
      circle.setAttribute("r", radius);
      circle.style.strokeWidth = radius / 9;
      icon.setAttribute("transform", `scale(${radius >= 9 ? radius / 17 : 0})`);
    }
    for (const drawn of this.links) {
      const { link, spokes, lanes, targets, hub, bow } = drawn;
      const gap = (drawn.gap = Math.min(3, ...link.ends.map((end) => radii[end] / 4)));
      const ends = spokes.map((spoke) => spoke.map((vertex) => placed[vertex]));
      const routes = link.lan ? ends.map((spoke) => curve(...spoke, 0, 0)) : [curve(...ends[0], gap, bow), curve(...ends[0].toReversed(), gap, -bow)];
      lanes.forEach(({ path, dots }, index) => [path, dots].forEach((it) => it.setAttribute("d", routes[index])));
      targets.forEach((target, index) => target.setAttribute("d", curve(...ends[index], 0, bow)));
      if (hub) hub.setAttribute("transform", `translate(${ends[0][1]})`);
    }
    this.placeLabels();
    this.show(this.time);
  }

  /** What is in focus comes first, then named links, then nodes by how many links they have. */
  placeLabels() {
    const { placed, radii, focus, size } = this;
    const room = new LabelRoom([0, 0, ...size]);
    const isInView = ([x, y]) => x >= 0 && y >= 0 && x <= size[0] && y <= size[1];
    this.nodes.forEach((_, index) => isInView(placed[index]) && room.block(placed[index], 2 * radii[index], 2 * radii[index]));
    const forNode = ({ name, neighbours }, index) => {
      const sides = clearSides(placed[index], neighbours.map((other) => placed[other]));
      // In a crowd, a name on any other side would be taken for a neighbour's.
      const isCrowded = radii[index] < LABEL_HEIGHT / 3 && neighbours.length < 2 && !focus.picks(name, "node");
      const outwards = [[Math.sign(placed[index][0] - placed[neighbours[0]]?.[0]) || 1, 0]];
      return isInView(placed[index]) && room.takeBeside(placed[index], radii[index], shorten(name), isCrowded ? (this.layout.isInColumns ? outwards : sides.slice(0, 1)) : sides);
    };
    const forLink = ({ link, spokes, bow }) => {
      const [from, to] = spokes[0].map((vertex) => placed[vertex]);
      const [width, height] = [Math.max(labelWidth(WIDEST_RATE), link.named ? labelWidth(shorten(link.name)) : 0), LABEL_HEIGHT * (link.named ? 2 : 1)];
      const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
      const clearance = (Math.abs(dy) * width + Math.abs(dx) * height) / (2 * Math.hypot(dx, dy) || 1) + 7;
      const asides = [-1, 1].map((side) => side * (dx < 0 ? -1 : 1) * clearance + bow);
      return room.take((link.lan ? [1] : [0.5, 0.35, 0.65]).flatMap((share) => asides.map((aside) => along(from, to, share, aside))), width, height);
    };
    const isFew = this.links.filter(({ spokes }) => spokes[0].some((vertex) => isInView(placed[vertex]))).length <= MAX_LINK_LABELS;
    const wishes = [
      ...this.nodes.map((node, index) => [node.label, focus.picks(node.name, "node") ? 1e6 : node.neighbours.length, () => forNode(node, index)]),
      ...this.links.map((link) => {
        const rank = focus.picks(link.name, "link") ? 1e6 : link.link.named ? 1e5 : isFew || focus.links.has(link.name) ? -1 : null;
        return [link.label, rank ?? -2, () => rank !== null && forLink(link)];
      }),
    ];
    for (const [label, , find] of wishes.sort((a, b) => b[1] - a[1])) {
      const centre = find();
      label.style.display = centre ? "" : "none";
      if (centre) label.setAttribute("transform", `translate(${centre})`);
    }
  }

  /** Where links cross or run close together, the nearest is meant, not the one on top. */
  click(point, event) {
    const node = event.target.closest("[data-node]");
    if (node) return this.focus.toggle(node.dataset.node, "node");
    const aimedAt = event.target.closest("[data-link]")?.dataset.link;
    if (aimedAt === undefined) return undefined;
    const distance = ({ name, spokes, bow }) => Math.min(...spokes.map(([a, b]) => distanceToCurve(point, this.placed[a], this.placed[b], bow))) - (name === aimedAt ? 0.01 : 0);
    const [, nearest] = this.links.map((link) => [distance(link), link.name]).reduce((best, next) => (next[0] < best[0] ? next : best));
    return this.focus.toggle(event.detail === 0 ? aimedAt : nearest, "link");
  }

  showFocus(isTyped) {
    if (!this.placed) return;
    const { focus } = this;
    this.nodes.forEach(({ name, group }) => group.classList.toggle("chosen", focus.picks(name, "node")));
    this.links.forEach(({ name, group }) => group.classList.toggle("chosen", focus.picks(name, "link")));
    const vertices = focus.isOn(focus.text, "node") && this.numbers.has(focus.text) ? [this.numbers.get(focus.text)] : this.links.find(({ name }) => focus.isOn(name, "link"))?.spokes[0];
    if (isTyped && vertices) this.view.centre(along(this.points[vertices[0]], this.points[vertices.at(-1)], 0.5), LABEL_HEIGHT / Math.min(...vertices.map((vertex) => this.spacings[vertex])));
    else if (isTyped && focus.text === "") this.view.zoom(0);
    else this.placeLabels();
  }

  /** Shows the traffic at `time`, or the mean of the run if that is null. */
  show(time) {
    this.time = time;
    if (!this.placed) return;
    const { run, topology } = this;
    const traffic = this.links.map(({ link, directions }) => linkTraffic(run, link, directions, time));
    const all = traffic.flatMap(({ lanes }) => lanes);
    const busiest = all.reduce((most, lane) => Math.max(most, lane.rate ?? 0), 1);
    for (const [index, { link, lanes, title, rate, gap }] of this.links.entries()) {
      const now = traffic[index];
      for (const [end, { path, dots }] of lanes.entries()) {
        const { state, rate: carried = 0 } = now.lanes[end];
        const width = Math.max(0.7, gap * (0.6 + 1.2 * Math.sqrt(carried / busiest)));
        path.setAttribute("class", `lane ${state}`);
        path.style.strokeWidth = width;
        Object.assign(dots.style, { strokeWidth: 0.6 * width, display: carried > 0 && all.length <= 400 ? "" : "none" });
      }
      this.links[index].group.classList.toggle("down", now.lanes[0].state === "down");
      setText(rate, now.rate > 0 ? quantity("bps", now.rate) : "");
      const senders = link.ends.slice(0, 20).map((end, at) => `from ${topology.nodes[end].name}: ${describeRate(now.lanes[at].rate)}`);
      setText(title, [link.name, link.settings ?? `at the start: ${link.description}`, ...senders].join("\n"));
    }
    const words = laneWords(time === null);
    for (const { state, word, element } of this.keys) {
      setText(word, words[state]);
      element.hidden = state === "unknown" && !all.some((lane) => lane.state === state);
    }
    for (const { ue, path } of this.beams) {
      const [from, to] = [ue, run.stateAt("node", ue, time ?? run.end, "")].map((name) => this.placed[this.numbers.get(name)]);
      path.setAttribute("d", to ? `M${from}L${to}` : "");
    }
  }
}
