// A run's series and states, and how to look values up in them.

export const subjectKey = ({ scope, name, direction }) => JSON.stringify([scope, name, direction]);

/** Whether a metric is an amount per second, and so zero wherever it has no value. */
export const isRate = (metric) => /_(bps|pps|percent)$/.test(metric) && metric !== "capacity_bps";

/** Less than any interval between samples. */
const TICK = 1e-7;
const tidy = (time) => Math.round(time * 1e9) / 1e9;

/** The index of the first of `times` at or after `time`. */
function indexAt(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time - TICK) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Point `i` of `points` covers the time from `starts[i]` to `ends[i]`, and has `values[i]`; maybe `lows[i]` and `highs[i]`. */
export class Series {
  /** `decode` gives the points when they are first needed. `mean` is that of the samples, and `total` their sum over time. */
  constructor(subject, metric, { decode = () => ({ starts: [], ends: [], values: [] }), mean = 0, total = 0, step = 0 } = {}) {
    Object.assign(this, { subject, metric, decode, mean, total, step });
  }

  get points() {
    return (this.decoded ??= this.decode());
  }

  /** Undefined where there is no sample. */
  valueAt(time) {
    const { starts, ends, values } = this.points;
    const index = indexAt(ends, time);
    return starts[index] < Math.max(time - TICK, TICK) ? values[index] : undefined;
  }

  /** How far apart two samples may be with no outage between them. A ping a second leaves most rounds empty. */
  widestSpacing() {
    const { starts, ends } = this.points;
    if (isRate(this.metric) || !/^(delay|rtt)_s$/.test(this.metric)) return TICK;
    const gaps = ends.slice(1).map((_, index) => starts[index + 1] - ends[index]).sort((a, b) => a - b);
    const usual = gaps[Math.floor(0.75 * (gaps.length - 1))] ?? 0;
    return usual + (usual + ends[0] - starts[0]) / 2;
  }

  /** The stretches without an outage, each a list of [time, value, low, high]. */
  stretches(isQuietZero) {
    const { starts, ends, values, lows, highs } = this.points;
    const [widest, stretches] = [this.widestSpacing(), []];
    // A few coarse points are drawn as steps, since a slope would tell of times between them.
    const isStepped = this.step > 0 && ends.length < 150;
    for (const [index, end] of ends.entries()) {
      const point = [values[index], lows?.[index] ?? values[index], highs?.[index] ?? values[index]];
      const gap = starts[index] - ends[index - 1];
      if (gap > widest && isQuietZero) stretches.at(-1).push([ends[index - 1] + TICK, 0, 0, 0], [starts[index], 0, 0, 0]);
      else if (!(gap <= widest)) stretches.push([]);
      if (isStepped) stretches.at(-1).push([starts[index] + 2 * TICK, ...point]);
      stretches.at(-1).push([end, ...point]);
    }
    return stretches;
  }
}

const unrolled = (repeats) => repeats.flatMap((repeat) => (Array.isArray(repeat) ? Array(repeat[1]).fill(repeat[0]) : [repeat]));

function decodeBuckets(columns, first, length, end, isAmount) {
  const [values, lows, highs] = columns.map(unrolled);
  const known = [...values.keys()].filter((index) => values[index] !== null);
  const pick = (column) => column && known.map((index) => column[index]);
  const points = { starts: known.map((index) => tidy((first + index) * length)), values: pick(values), lows: pick(lows), highs: pick(highs) };
  points.ends = points.starts.map((start) => Math.min(end, tidy(start + length)));
  // A rate over the last sliver of a run is noise, so it joins the interval before.
  const [tail, last] = [points.ends.at(-1) - points.starts.at(-1), known.length - 1];
  if (isAmount && !lows && tail < length / 2 && points.ends[last - 1] === points.starts[last]) {
    points.values[last - 1] = (points.values[last - 1] * length + points.values.pop() * tail) / (length + tail);
    points.starts.pop();
    points.ends.splice(last - 1, 1);
  }
  return points;
}

export class Run {
  /**
   * `lanes` and `positions` come from the summary. `hasHoles` says that samples were lost, and
   * `isComplete` that whatever has no series was never in use.
   */
  constructor(fields) {
    Object.assign(this, { series: [], marks: [], end: 0, lanes: {}, positions: {}, statesEnd: Infinity, hasHoles: false, isComplete: false }, fields);
    this.index = new Map();
    this.states = new Map();
  }

  add(series) {
    this.series.push(series);
    this.index.set(subjectKey(series.subject) + series.metric, series);
  }

  /** Adds the series as a report stores them. */
  addStored({ interval_s: interval, end_s: end, subjects, metrics, series }) {
    this.end = Math.max(this.end, end);
    for (const [subject, kind, stride, first, mean, sum, columns] of series) {
      const { metric, is_rate: isAmount } = metrics[kind];
      const decode = () => decodeBuckets(columns, first, stride * interval, end, isAmount);
      this.add(new Series(subjects[subject], metric, { decode, mean, total: sum * interval, step: stride > 1 ? stride * interval : 0 }));
    }
  }

  find(label, metric) {
    return this.index.get(subjectKey(label) + metric);
  }

  /** From `time` on, a UE is served by the cell `state`, or by none if that is ""; or a link is "up" or "down". */
  setState(time, scope, name, state) {
    const key = subjectKey({ scope, name });
    if (!this.states.has(key)) this.states.set(key, { times: [], states: [] });
    const { times, states } = this.states.get(key);
    const index = indexAt(times, time + 2 * TICK);
    times.splice(index, 0, time);
    states.splice(index, 0, state);
  }

  /** `initial` before the first change, and null where the changes are not known. */
  stateAt(scope, name, time, initial) {
    if (time >= this.statesEnd) return null;
    const { times = [], states = [] } = this.states.get(subjectKey({ scope, name })) ?? {};
    return states[indexAt(times, time + 2 * TICK) - 1] ?? initial;
  }
}
