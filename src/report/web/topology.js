// The network as a graph. Each direction of a link is a lane that shows its traffic.

import { card, html, svg } from "./dom.js";
import { quantity } from "./format.js";
import { layOut } from "./layout.js";
import { findSeries, servingCell, valueAt } from "./runs.js";

const MAX_NODE_LABELS = 60;
const MAX_LINK_LABELS = 12;
const LARGEST_RADIUS = 18;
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

function shorten(name) {
  return name.length > 22 ? `${name.slice(0, 21)}…` : name;
}

function nearestCells(ue, cells) {
  const distance = (cell) => Math.hypot(...cell.position_m.map((value, axis) => value - ue.position_m[axis]));
  return cells.toSorted((a, b) => distance(a) - distance(b)).slice(0, 2);
}

/** Where a node's name goes: beside it, below it or above it, whichever its links leave free. */
function clearSide([x, y], neighbours, radius) {
  const sides = [
    [[0, 1], { y: radius + 14 }],
    [[0, -1], { y: -radius - 6 }],
    [[-1, 0], { x: -radius - 6, y: 4, style: "text-anchor:end" }],
    [[1, 0], { x: radius + 6, y: 4, style: "text-anchor:start" }],
  ];
  const crowding = ([dx, dy]) => Math.max(-1, ...neighbours.map(([u, v]) => ((u - x) * dx + (v - y) * dy) / Math.hypot(u - x, v - y)));
  const isFree = ([towards]) => crowding(towards) < (towards[0] ? 0 : 0.6);
  // Small nodes stand too close together for names between them.
  return ((radius < LARGEST_RADIUS ? sides.toReversed() : sides).find(isFree) ?? sides[0])[1];
}

export class Topology {
  /** `choose` is told the name of a link or node that is clicked, and the link if it is one. */
  constructor(topology, run, { choose, tools = [] }) {
    Object.assign(this, { topology, run, choose, lanes: [], labels: [], beams: [], groups: new Map() });
    this.picture = svg("svg", { class: "topology", role: "img", "aria-label": "The network's topology" });
    const roles = Object.entries(ROLES).filter(([role]) => topology.nodes.some((node) => node.role === role));
    const key = html(
      "div",
      { class: "key" },
      roles.map(([role, word]) => html("span", {}, html("i", { class: `dot ${role}` }), word)),
      Object.entries({ idle: "idle", busy: "in use", full: "over 90 % full", lossy: "dropping" }).map(([state, word]) => html("span", {}, html("i", { class: `line ${state}` }), word)),
    );
    const tooLarge = html("p", { class: "hint" }, `With ${quantity("", topology.node_count)} nodes and ${quantity("", topology.link_count)} links, the network is too large to draw.`);
    this.element = card("Topology", tools, topology.nodes.length ? [this.picture, key] : tooLarge);
    this.element.classList.add("figure");
  }

  /** Draws the graph to fit, once the element is in the page. */
  draw() {
    const { nodes, links, radio } = this.topology;
    if (nodes.length === 0) return;
    const numbers = new Map(nodes.map((node, index) => [node.name, index]));
    // A LAN is one more vertex, which its members are joined to.
    let count = nodes.length;
    const spokes = links.map((link) => {
      const hub = link.lan ? count++ : null;
      return link.lan ? link.ends.map((end) => [end, hub]) : [link.ends];
    });
    const onAir = (radio?.ues ?? []).flatMap((ue) => nearestCells(ue, radio.cells).map((cell) => [numbers.get(ue.node), numbers.get(cell.node)]));
    const edges = [...spokes.flat(), ...onAir];
    const points = this.fit(layOut(count, edges));
    this.pointOf = (name) => points[numbers.get(name)];
    this.beams = (radio?.ues ?? []).map((ue) => ({ ue: ue.node, path: svg("path", { class: "beam" }) }));
    const pairs = new Map();
    const drawn = links.map((link, index) => {
      const pair = link.ends.toSorted().join();
      pairs.set(pair, (pairs.get(pair) ?? -1) + 1);
      return this.drawLink(link, spokes[index].map((spoke) => spoke.map((vertex) => points[vertex])), pairs.get(pair));
    });
    const degree = (index) => links.filter((link) => link.ends.includes(index)).length;
    const joinedTo = (index) => edges.filter((edge) => edge.includes(index)).map(([a, b]) => points[a === index ? b : a]);
    const icons = nodes.map((node, index) => this.drawNode(node, points[index], degree(index), joinedTo(index)));
    this.picture.append(...this.beams.map((beam) => beam.path), ...drawn, ...icons);
  }

  fit(points) {
    const width = Math.max(this.picture.clientWidth, 480);
    const extent = (axis) => [Math.min(...points.map((point) => point[axis])), Math.max(...points.map((point) => point[axis]))];
    const [[left, right], [top, bottom]] = [extent(0), extent(1)];
    const scaleX = Math.min(280, (width - 180) / (right - left || 1));
    const scaleY = Math.min(scaleX, 95, (points.length > 40 ? 440 : 280) / (bottom - top || 1));
    const height = Math.max(150, (bottom - top) * scaleY + 84);
    this.radius = Math.max(3, Math.min(LARGEST_RADIUS, 0.3 * Math.min(scaleX, scaleY), 90 / Math.sqrt(points.length)));
    this.picture.setAttribute("viewBox", `0 0 ${width} ${height}`);
    return points.map(([x, y]) => [width / 2 + (x - (left + right) / 2) * scaleX, height / 2 - 6 + (y - (top + bottom) / 2) * scaleY]);
  }

  drawNode(node, [x, y], degree, neighbours) {
    const { radius } = this;
    const icon = ICONS[node.role] ?? (degree > 1 ? ICONS.router : ICONS.host);
    return svg(
      "g",
      { class: `node ${node.role}`, transform: `translate(${x} ${y})`, click: () => this.choose(node.name) },
      svg("title", {}, [`${node.name} (${ROLES[node.role]})`, ...node.addresses].join("\n")),
      svg("circle", { r: radius }),
      radius >= 9 && svg("path", { d: icon, transform: `scale(${radius / 17})` }),
      this.topology.nodes.length <= MAX_NODE_LABELS && svg("text", clearSide([x, y], neighbours, radius), shorten(node.name)),
    );
  }

  /** `twins` is how many links between the same nodes were drawn before; this one bows past them. */
  drawLink(link, spokes, twins) {
    const group = svg("g", { class: "link", "data-link": link.name, click: () => this.choose(link.name, link) }, svg("title", {}, `${link.name}\n${link.description}`));
    const bow = Math.ceil(twins / 2) * (twins % 2 ? 70 : -70);
    const curve = ([x1, y1], [x2, y2], aside, bowed) => {
      const length = Math.hypot(x2 - x1, y2 - y1) || 1;
      const beside = (x, y, by) => `${x - ((y2 - y1) / length) * by} ${y + ((x2 - x1) / length) * by}`;
      return `M${beside(x1, y1, aside)}Q${beside((x1 + x2) / 2, (y1 + y2) / 2, aside + bowed)} ${beside(x2, y2, aside)}`;
    };
    const gap = Math.min(3, this.radius / 4);
    const [first] = spokes;
    const routes = link.lan ? spokes.map((spoke) => curve(...spoke, 0, 0)) : [curve(...first, gap, bow), curve(first[1], first[0], gap, -bow)];
    const lanes = routes.map((d, end) => {
      const direction = link.lan ? this.topology.nodes[link.ends[end]].name : ["forward", "reverse"][end];
      const lane = { label: { scope: "link", name: link.name, direction }, path: svg("path", { d }), dots: svg("path", { d, class: "dots" }), gap };
      group.prepend(svg("path", { d, class: "target" }));
      group.append(lane.path, lane.dots);
      return lane;
    });
    this.lanes.push(...lanes);
    if (link.lan) group.append(svg("circle", { cx: first[1][0], cy: first[1][1], r: 5, class: "hub" }));
    const rivals = this.topology.links.filter((other) => other.named || !link.named);
    if (rivals.length <= MAX_LINK_LABELS) group.append(this.drawLabel(link, lanes));
    this.groups.set(link.name, group);
    return group;
  }

  drawLabel(link, lanes) {
    const along = (lane, share) => lane.path.getPointAtLength(share * lane.path.getTotalLength());
    const [start, one, other] = [along(lanes[0], 0), ...lanes.map((lane) => along(lane, link.lan ? 1 : 0.5))];
    const [x, y] = [(one.x + other.x) / 2, (one.y + other.y) / 2];
    const end = along(lanes[0], 1);
    const slope = link.lan ? 0 : (Math.atan((end.y - start.y) / (end.x - start.x || 1e-9)) * 180) / Math.PI;
    const rate = svg("text", { y: 19, class: "rate" });
    this.labels.push({ rate, lanes });
    return svg("g", { transform: `translate(${x} ${y}) rotate(${slope})` }, link.named && svg("text", { y: -11 }, shorten(link.name)), rate);
  }

  mark(name, state, isOn) {
    this.groups.get(name)?.classList.toggle(state, isOn);
  }

  /** Shows the traffic at `time`, or the mean of the run if that is null. */
  show(time) {
    const { run } = this;
    for (const lane of this.lanes) {
      const [rate = 0, capacity, loss] = ["rate_bps", "capacity_bps", "loss_pps"].map((metric) => valueAt(run, findSeries(run, lane.label, metric), time));
      const state = loss > 0 && time !== null ? "lossy" : rate > 0.9 * capacity ? "full" : rate > 0 ? "busy" : "idle";
      lane.rate = rate;
      lane.path.setAttribute("class", `lane ${state}`);
      lane.dots.style.display = rate > 0 ? "" : "none";
    }
    const busiest = Math.max(1, ...this.lanes.map((lane) => lane.rate));
    for (const { path, dots, rate, gap } of this.lanes) {
      const width = gap * (0.6 + 1.2 * Math.sqrt(rate / busiest));
      [path.style.strokeWidth, dots.style.strokeWidth] = [width, 0.6 * width];
    }
    for (const { rate, lanes } of this.labels) {
      const most = Math.max(...lanes.map((lane) => lane.rate));
      rate.textContent = most > 0 ? quantity("bps", most) : "";
    }
    for (const { ue, path } of this.beams) {
      const cell = this.pointOf(servingCell(run, ue, time));
      path.setAttribute("d", cell ? `M${this.pointOf(ue)}L${cell}` : "");
    }
  }
}
