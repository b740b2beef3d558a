// Places a graph's vertices, without randomness. A tree is drawn in columns, and a data centre's
// tiers in rows. In any other graph, distances on the page are made to match distances in hops, by
// stress majorization.

/** The last goes upwards, which keeps each pod above its hosts. */
const ORDERING_SWEEPS = 3;

function hopsFrom(starts, neighbours) {
  const hops = new Float64Array(neighbours.length).fill(Infinity);
  starts.forEach((start) => (hops[start] = 0));
  const queue = [...starts];
  for (const vertex of queue) {
    for (const next of neighbours[vertex].filter((other) => hops[other] === Infinity)) {
      hops[next] = hops[vertex] + 1;
      queue.push(next);
    }
  }
  return hops;
}

/** Columns to both sides of the tree's centre, with a row for each leaf. */
function treeInColumns(neighbours, hops) {
  const reach = hops.map((row) => Math.max(...row));
  const centre = reach.indexOf(Math.min(...reach));
  const depth = hops[centre];
  const children = (vertex) => neighbours[vertex].filter((next) => depth[next] > depth[vertex]);
  const leaves = (vertex) => children(vertex).reduce((sum, child) => sum + leaves(child), 0) || 1;
  const height = (vertex) => 1 + Math.max(0, ...children(vertex).map(height));
  // The longest branch goes to one side alone if it is the only one so long, as in a dumbbell.
  const branches = children(centre).toSorted((a, b) => height(b) - height(a) || a - b);
  const longest = branches.filter((branch) => height(branch) === height(branches[0])).length;
  const cut = Math.max(1, Math.floor(longest / 2));
  const sides = [branches.slice(0, cut), branches.slice(cut)];
  const rows = sides.map((side) => side.reduce((sum, branch) => sum + leaves(branch), 0));

  const points = neighbours.map(() => [0, 0]);
  const place = (vertices, sign, top) => {
    for (const vertex of vertices.toSorted((a, b) => a - b)) {
      points[vertex] = [sign * depth[vertex], 0.8 * (top + leaves(vertex) / 2)];
      place(children(vertex), sign, top);
      top += leaves(vertex);
    }
  };
  sides.forEach((side, index) => place(side, index ? 1 : -1, -rows[index] / 2));
  const flip = points[0][0] > 0 || (points[0][0] === 0 && points[1]?.[0] < 0) ? -1 : 1;
  return points.map(([x, y]) => [x * flip, y]);
}

/** Rows by distance from the hosts, which are at the bottom; null unless every edge joins two rows. */
function tiersInRows(neighbours) {
  const hosts = [...neighbours.keys()].filter((vertex) => neighbours[vertex].length === 1);
  const tierOf = hopsFrom(hosts, neighbours);
  const isTiered = neighbours.every((others, vertex) => others.length > 0 && others.every((other) => Math.abs(tierOf[other] - tierOf[vertex]) === 1));
  if (hosts.length < 4 || !isTiered) return null;
  const tiers = Array.from({ length: Math.max(...tierOf) + 1 }, (_, tier) => [...tierOf.keys()].filter((vertex) => tierOf[vertex] === tier));
  const place = new Float64Array(neighbours.length);
  const spread = (tier) => tier.forEach((vertex, index) => (place[vertex] = (index + 0.5) / tier.length));
  tiers.forEach(spread);
  // Each row is sorted by the mean place of its neighbours in the row before, which removes crossings.
  for (let sweep = 0; sweep < ORDERING_SWEEPS; sweep++) {
    const side = sweep % 2 ? 1 : -1;
    for (const tier of side < 0 ? tiers : tiers.toReversed()) {
      const pull = (vertex) => {
        const others = neighbours[vertex].filter((other) => tierOf[other] === tierOf[vertex] + side);
        return others.length ? others.reduce((sum, other) => sum + place[other], 0) / others.length : place[vertex];
      };
      const pulls = new Map(tier.map((vertex) => [vertex, Math.round(pull(vertex) * 1e6)]));
      spread(tier.sort((a, b) => pulls.get(a) - pulls.get(b) || a - b));
    }
  }
  return neighbours.map((_, vertex) => [(place[vertex] * hosts.length) / 2, -tierOf[vertex]]);
}

/** Parts that are not connected are kept at a moderate distance. */
function bridged(rows) {
  const widest = rows.reduce((most, row) => Math.max(most, ...row.filter(Number.isFinite)), 0);
  return rows.map((row) => row.map((hops) => (hops === Infinity ? widest / 2 + 1 : hops)));
}

/** From the distances to three vertices that are far apart. */
function firstGuess(hops) {
  const farthest = (distance) => [...hops.keys()].reduce((best, vertex) => (distance(vertex) > distance(best) ? vertex : best));
  const east = farthest((vertex) => hops[0][vertex]);
  const west = farthest((vertex) => hops[east][vertex]);
  const north = farthest((vertex) => Math.min(hops[east][vertex], hops[west][vertex]));
  // Twins get different places by the golden angle.
  return hops.map((row, vertex) => [
    (row[west] - row[east]) / 2 + 0.05 * Math.cos(2.4 * vertex),
    (row[north] - (row[west] + row[east]) / 2) / 2 + (0.6 * vertex) / hops.length,
  ]);
}

function relax(points, hops) {
  for (const [vertex, point] of points.entries()) {
    let [x, y, total] = [0, 0, 0];
    for (let other = 0; other < points.length; other++) {
      const wanted = hops[vertex][other];
      if (wanted === 0) continue;
      const [dx, dy] = [point[0] - points[other][0], point[1] - points[other][1]];
      const [stretch, weight] = [wanted / (Math.sqrt(dx * dx + dy * dy) || 1e-9), 1 / (wanted * wanted)];
      x += weight * (points[other][0] + dx * stretch);
      y += weight * (points[other][1] + dy * stretch);
      total += weight;
    }
    if (total > 0) points[vertex] = [x / total, y / total];
  }
}

/** Turns the drawing so that its long axis is level and vertex 0 is at the upper left. */
function level(points) {
  const mean = (value) => points.reduce((sum, point) => sum + value(point), 0) / points.length;
  const [cx, cy] = [mean(([x]) => x), mean(([, y]) => y)];
  const angle = Math.atan2(2 * mean(([x, y]) => (x - cx) * (y - cy)), mean(([x, y]) => (x - cx) ** 2 - (y - cy) ** 2)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const turned = points.map(([x, y]) => [(x - cx) * cos + (y - cy) * sin, (y - cy) * cos - (x - cx) * sin]);
  const [flipX, flipY] = turned[0].map((value) => (value > 0 ? -1 : 1));
  return turned.map(([x, y]) => [x * flipX, y * flipY]);
}

/** A point for each of `count` vertices, about one unit from its neighbours. A layered drawing may be stretched. */
export function layOut(count, edges) {
  const neighbours = Array.from({ length: count }, () => []);
  for (const [a, b] of edges.filter(([a, b]) => a !== b)) {
    if (!neighbours[a].includes(b)) neighbours[a].push(b);
    if (!neighbours[b].includes(a)) neighbours[b].push(a);
  }
  const rows = neighbours.map((_, vertex) => hopsFrom([vertex], neighbours));
  const isTree = neighbours.flat().length === 2 * (count - 1) && rows[0].every(Number.isFinite);
  const layered = isTree ? treeInColumns(neighbours, rows) : tiersInRows(neighbours);
  if (layered) return { points: layered, isLayered: true, isInColumns: isTree };
  const hops = bridged(rows);
  const points = firstGuess(hops);
  for (let rounds = Math.min(400, 2e7 / count ** 2); rounds > 0; rounds--) relax(points, hops);
  return { points: level(points), isLayered: false };
}
