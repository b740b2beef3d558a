// Places a graph's vertices so that distances on the page match distances in hops: stress
// majorization, started from distances to three far-apart vertices. It uses no randomness.

function hopsFrom(start, neighbours) {
  const hops = new Float64Array(neighbours.length).fill(Infinity);
  hops[start] = 0;
  const queue = [start];
  for (const vertex of queue) {
    for (const next of neighbours[vertex].filter((other) => hops[other] === Infinity)) {
      hops[next] = hops[vertex] + 1;
      queue.push(next);
    }
  }
  return hops;
}

function allHops(count, edges) {
  const neighbours = Array.from({ length: count }, () => []);
  for (const [a, b] of edges) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  const rows = neighbours.map((_, vertex) => hopsFrom(vertex, neighbours));
  const widest = rows.reduce((most, row) => Math.max(most, ...row.filter(Number.isFinite)), 0);
  return rows.map((row) => row.map((hops) => (hops === Infinity ? widest / 2 + 1 : hops)));
}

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

/** A point for each of `count` vertices, about one unit from its neighbours. */
export function layOut(count, edges) {
  const hops = allHops(count, edges);
  const points = firstGuess(hops);
  for (let rounds = Math.min(400, 2e7 / count ** 2); rounds > 0; rounds--) relax(points, hops);
  return level(points);
}
