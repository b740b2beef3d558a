// Takes the live run's news into a run that the plots and pictures can show.

import { LIVE_SECONDS } from "../../report/web/plots.js";
import { isRate, Run, Series } from "../../report/web/series.js";

const KEPT_MARKS = 2000;

/** The rate after a series' last point, if it was `mean` from `from`, which lies before that point's end, to `time`. */
function remainingRate({ starts, ends, values }, from, time, mean) {
  let amount = mean * (time - from);
  for (let at = ends.length - 1; ends[at] > from; at--) amount -= values[at] * (ends[at] - starts[at]);
  // What rounding leaves is no traffic.
  return amount > 1e-6 * mean * (time - from) ? amount / (time - ends.at(-1)) : 0;
}

export class Feed {
  constructor(topology) {
    this.run = new Run({ name: topology.title, topology });
    Object.assign(this, { cursor: null, missed: 0, stride: 1, numbers: new Map(), forgottenTo: 0 });
  }

  /** What to ask for next. In a large network, only the series that are `drawn` come in every round. */
  request(drawn) {
    return this.cursor && { ...this.cursor, wanted: this.stride > 1 ? drawn.map((series) => this.numbers.get(series)) : [] };
  }

  absorb({ news, has_left_out: hasLeftOut }) {
    const { run } = this;
    Object.assign(this, { cursor: news.cursor, stride: news.stride, missed: this.missed + news.missed });
    Object.assign(run, { hasHoles: this.missed > 0, isComplete: !hasLeftOut });
    for (const { metric, ...subject } of news.series) {
      run.add(Object.assign(new Series(subject, metric), { weight: 0 }));
      this.numbers.set(run.series.at(-1), run.series.length - 1);
    }
    // A series takes a round only once, and so the finer form if it has both.
    [...news.details, ...news.samples].forEach((sample) => this.addSample(sample));
    run.end = news.samples.at(-1)?.time_s ?? run.end;
    for (const mark of news.marks) {
      const state = { attach: mark.detail, handover: mark.detail, link_failure: "" }[mark.kind];
      if (state !== undefined) run.setState(mark.time_s, mark.scope, mark.name, state.split(" -> ").at(-1));
    }
    run.marks = [...run.marks, ...news.marks].slice(-KEPT_MARKS);
    if (run.end - LIVE_SECONDS > this.forgottenTo + 5) this.forget(run.end - LIVE_SECONDS);
  }

  addSample({ from_s: from, time_s: time, values }) {
    for (const [number, mean] of values) {
      const series = this.run.series[number];
      const { starts, ends } = series.points;
      if (ends.at(-1) >= time) continue;
      const value = ends.at(-1) > from && isRate(series.metric) ? remainingRate(series.points, from, time, mean) : mean;
      starts.push(Math.max(from, ends.at(-1) ?? 0));
      ends.push(time);
      series.points.values.push(value);
      series.weight += time - starts.at(-1);
      series.mean += ((value - series.mean) * (time - starts.at(-1))) / Math.min(series.weight, LIVE_SECONDS);
    }
  }

  /** Drops what is older than `time`, but for each subject's latest state. */
  forget(time) {
    this.forgottenTo = time;
    for (const { points } of this.run.series) {
      const old = points.ends.findLastIndex((end) => end < time) + 1;
      [points.starts, points.ends, points.values].forEach((column) => column.splice(0, old));
    }
    for (const { times, states } of this.run.states.values()) {
      const old = times.findLastIndex((at) => at < time);
      [times, states].forEach((column) => column.splice(0, Math.max(0, old)));
    }
  }
}
