// Looks values up in a run: `times`, and `series` whose `values` begin at index `start` of those.

export const subjectKey = ({ scope, name, direction }) => JSON.stringify([scope, name, direction]);

const indexes = new WeakMap();

export function findSeries(run, label, metric) {
  let index = indexes.get(run);
  if (index?.size !== run.series.length) {
    index = new Map(run.series.map((series) => [subjectKey(series) + series.metric, series]));
    indexes.set(run, index);
  }
  return index.get(subjectKey(label) + metric);
}

/** The index of the first sample at or after `time`, or else of the last. */
export function indexAt(run, time) {
  let [low, high] = [0, run.times.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (run.times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The value at `time`, or the mean of the whole run if `time` is null. */
export function valueAt(run, series, time) {
  if (!series) return undefined;
  if (time !== null) return series.values[indexAt(run, time) - series.start] ?? undefined;
  // A link has no rows until it is first used, but it had its capacity all along.
  const count = series.metric === "capacity_bps" ? series.values.length : run.times.length;
  return series.values.reduce((sum, value) => sum + value, 0) / count;
}

/** The series as one value, or null, for each of the run's times. */
export function aligned(run, series) {
  // A flow has no rows while it is quiet.
  const absent = series.scope === "flow" && series.metric !== "delay_s" ? 0 : null;
  return run.times.map((_, index) => series.values[index - series.start] ?? absent);
}

/** The name of the cell that serves `ue` at `time`, going by the marks; null if none does. */
export function servingCell(run, ue, time) {
  const isServing = (mark) => ["attach", "handover", "handover_failure", "link_failure"].includes(mark.kind);
  const latest = run.marks.findLast((mark) => mark.name === ue && isServing(mark) && mark.time_s <= (time ?? Infinity));
  if (!latest || latest.kind.endsWith("failure")) return null;
  return latest.detail.split(" -> ").at(-1);
}
