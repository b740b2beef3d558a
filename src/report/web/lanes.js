// What each direction of a link is doing: the state that gives it its colour, and its rate.

import { quantity } from "./format.js";

const FULL_SHARE = 0.9;
/** TCP always loses a little, so over a whole run a lane counts as dropping only from this share. */
const LOSSY_SHARE = 0.01;

/** The words of the key, at one moment or for the whole run. */
export function laneWords(isWholeRun) {
  const [lossy, down] = isWholeRun ? ["dropped over 1 %", "cut at the end"] : ["dropping", "cut"];
  return { idle: "idle", busy: "in use", full: "over 90 % full", lossy, down, unknown: "not recorded" };
}

/** The rate is undefined if it is not known. */
function traffic(run, label, time) {
  const counts = Object.hasOwn(run.lanes, label.name) ? run.lanes[label.name][label.direction] : undefined;
  const [rate, capacity, loss] = ["rate_bps", "capacity_bps", "loss_pps"].map((metric) => run.find(label, metric));
  if (time === null) {
    const mean = counts ? (8 * counts.bytes) / run.end : rate && rate.total / run.end;
    return { rate: counts?.bytes === 0 ? 0 : mean, capacity: capacity?.mean, isLossy: counts?.dropped > LOSSY_SHARE * counts?.offered };
  }
  // A lane's series begin when it is first used.
  const isUnused = rate?.points.starts.length ? time <= rate.points.starts[0] && !run.hasHoles : counts ? counts.offered === 0 : run.isComplete;
  return { rate: rate?.valueAt(time) ?? (isUnused ? 0 : undefined), capacity: capacity?.valueAt(time), isLossy: loss?.valueAt(time) > 0 };
}

/** Each lane's `state` and `rate` at `time`, or over the whole run if that is null; and the link's own `rate`. */
export function linkTraffic(run, link, directions, time) {
  const lanes = directions.map((direction) => traffic(run, { scope: "link", name: link.name, direction }, time));
  const rates = lanes.map((lane) => lane.rate);
  // A LAN's senders share one wire.
  const rate = link.lan ? rates.reduce((sum, it) => sum + it, 0) : Math.max(...rates);
  const isDown = (link.isDown ?? run.stateAt("link", link.name, time ?? run.end, link.up === false ? "down" : "up") === "down");
  for (const lane of lanes) {
    const isFull = lane.rate > 0 && (link.lan ? rate : lane.rate) > FULL_SHARE * lane.capacity;
    lane.state = isDown ? "down" : lane.rate === undefined ? "unknown" : lane.isLossy ? "lossy" : isFull ? "full" : lane.rate > 0 ? "busy" : "idle";
  }
  return { lanes, rate };
}

export function describeRate(rate) {
  return rate === undefined ? "not recorded" : quantity("bps", rate);
}
