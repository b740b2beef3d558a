// The three figures of a sweep, made from its means, intervals and distributions.

import { DASHES, PALETTE } from "../../../report/web/figure.js";
import { heading, quantity, unitFor } from "../../../report/web/format.js";

const STATISTIC = /^(mean|min|max|p\d+)$/;
/** The values of a key, in the units of a scenario. */
const SCALES = { "": 1, "%": 1, p: 1, ns: 1e-9, us: 1e-6, ms: 1e-3, s: 1, min: 60, h: 3600, bit: 1, kbit: 1e3, Mbit: 1e6, Gbit: 1e9, B: 1, KB: 1e3, kB: 1e3, MB: 1e6, GB: 1e9 };

/** The part of a metric's name that ends in its unit. */
export function unitKey(metric) {
  const parts = metric.split(".");
  return parts.at(STATISTIC.test(parts.at(-1)) && parts.length > 1 ? -2 : -1);
}

/** As in "Delay, p95" for `totals.delay_s.p95`. What a figure belongs to is kept unless it is all flows or the command. */
function title(metric) {
  const parts = metric.replace(/^window\./, "").replace(/^(totals|command)\./, "").split(".");
  const statistic = STATISTIC.test(parts.at(-1)) && parts.length > 1 ? parts.pop() : null;
  const name = heading(parts.pop()).replace("Jain index", "Jain's index").replace(/^Delay$/, metric.startsWith("command.") ? "Delay" : "One-way delay");
  return [name + (parts.length ? ` of ${parts.slice(parts.length > 1 ? 1 : 0).join(" ")}` : ""), statistic === "p50" ? "median" : statistic].filter(Boolean).join(", ");
}

function axisFor(metric, values, isLog, hasZero = true) {
  const usable = values.filter((value) => typeof value === "number" && (!isLog || value > 0));
  const [least, most] = [Math.min, Math.max].map((pick) => usable.reduce((a, b) => pick(a, b), usable[0] ?? 1));
  const room = (most - (hasZero ? Math.min(0, least) : least)) * 0.06 || Math.abs(most) * 0.1 || 1;
  const [unitSize, unit] = unitFor(unitKey(metric), isLog ? least : Math.max(most, -least));
  const range = isLog ? [least / 1.3, most * 1.3] : [least < 0 ? least - room : hasZero ? 0 : Math.max(0, least - room), most + room];
  return { range, isLog, hidesValues: usable.length < values.length, unitSize, label: unit && unit !== "packets" ? `${title(metric)} (${unit})` : title(metric) };
}

/** Where each of a key's values goes: to scale if they are numbers and not too far apart, and otherwise evenly. */
function placesOf(values) {
  const numbers = values.map((value) => /^(-?[\d.]+(?:e-?\d+)?) ?(.*)$/.exec(value)).map((found) => found && Number(found[1]) * SCALES[found[2]]);
  if (!numbers.every(Number.isFinite) || new Set(numbers).size < values.length) return { places: [...values.keys()], isOrdered: false };
  const sorted = numbers.toSorted((a, b) => a - b);
  const isToScale = sorted.slice(1).every((number, index) => number - sorted[index] > (sorted.at(-1) - sorted[0]) / Math.max(12, 2 * values.length));
  return { places: numbers.map((number) => (isToScale ? number : sorted.indexOf(number))), isOrdered: true };
}

export class Sweep {
  constructor(data) {
    Object.assign(this, data);
    this.values = this.keys.map((_, axis) => [...new Set(this.points.map((point) => point.values[axis]))]);
    this.varied = [...this.keys.keys()].filter((axis) => this.values[axis].length > 1);
  }

  /** A point's mean and half of its interval, either of which may be null, and its runs' values. */
  cell(metric, index) {
    const [mean, margin, count, values] = this.metrics[metric][index];
    const { runs } = this.points[index];
    return { mean, margin, count, values: values.filter((value, run) => value !== null && runs[run][1] === "ok") };
  }

  spell(metric, index) {
    const { mean, margin } = this.cell(metric, index);
    return [mean, margin].filter((it, at) => at === 0 || it !== null).map((value) => quantity(unitKey(metric), value)).join(" ± ");
  }

  /** Names a point by the values of `axes`. A bare number needs its key. */
  label(index, axes) {
    const named = (axis, value) => (/^[\d.]+$|^(true|false)$/.test(value) ? `${this.keys[axis].split(".").at(-1)} ${value}` : value);
    return axes.map((axis) => named(axis, this.points[index].values[axis])).join(", ");
  }

  /** The first of `axes` gives a point its colour, and the others its dashes and its shape. */
  style(index, axes) {
    const position = (axis) => this.values[axis].indexOf(this.points[index].values[axis]);
    const [first, rest] = [axes.length ? position(axes[0]) : 0, axes.slice(1).reduce((sum, axis) => sum * this.values[axis].length + position(axis), 0)];
    const [laps, lap] = [Math.ceil((this.values[axes[0]]?.length ?? 1) / PALETTE.length), Math.floor(first / PALETTE.length)];
    const other = axes.length > 1 ? rest * laps + lap : first;
    return { colour: PALETTE[first % PALETTE.length], dash: DASHES[other % DASHES.length], shape: other, label: this.label(index, axes) };
  }

  rows(metrics, indices) {
    const head = [...this.keys, ...metrics.flatMap((metric) => ["runs", "mean", "ci95_low", "ci95_high"].map((part) => `${metric}.${part}`))];
    const cells = (metric, index) => {
      const { mean, margin, count } = this.cell(metric, index);
      return [count, mean, ...[-1, 1].map((sign) => (margin === null ? null : mean + sign * margin))];
    };
    return [head, ...indices.map((index) => [...this.points[index].values, ...metrics.flatMap((metric) => cells(metric, index))])];
  }

  /** A metric against the key `axis`, with a line for each choice of the other keys. */
  against(metric, axis, indices, isLog) {
    const values = [...new Set(indices.map((index) => this.points[index].values[axis] ?? "all runs"))];
    const { places, isOrdered } = placesOf(values);
    const others = this.differing(indices).filter((other) => other !== axis);
    const groups = [...Map.groupBy(indices, (index) => this.label(index, others)).values()];
    const spacing = Math.min(...places.flatMap((a) => places.filter((b) => b > a).map((b) => b - a)), places.length > 1 ? Infinity : 1);
    const lines = groups.map((group, number) => {
      const aside = (number - (groups.length - 1) / 2) * spacing * Math.min(isOrdered ? 0.04 : 0.16, 0.7 / groups.length);
      const cells = group.map((index) => ({ index, x: places[Math.max(0, values.indexOf(this.points[index].values[axis]))] + aside, ...this.cell(metric, index) })).sort((a, b) => a.x - b.x);
      const known = cells.filter(({ mean }) => mean !== null);
      // A line does not pass through a point that has no mean.
      const paths = cells.slice(1).map((cell, at) => [cells[at], cell]).filter((pair) => isOrdered && pair.every(({ mean }) => mean !== null));
      return {
        ...this.style(group[0], others),
        paths: paths.map((pair) => pair.map(({ x, mean }) => [x, mean])),
        dots: cells.flatMap(({ x, values: each }) => each.map((value) => [x, value])),
        bars: known.filter(({ margin }) => margin !== null).map(({ x, mean, margin }) => [[x, mean - margin], [x, mean + margin]]),
        symbols: known.map(({ x, mean, index }) => [[x, mean], `${this.label(index, this.varied)}: ${this.spell(metric, index)}`]),
      };
    });
    const xAxis = { range: [Math.min(...places) - spacing / 2, Math.max(...places) + spacing / 2], label: this.keys[axis] ?? "", ticks: places.map((at, index) => [at, values[index]]).sort((a, b) => a[0] - b[0]) };
    return { name: metric, xAxis, yAxis: axisFor(metric, coordinates(lines, 1), isLog), lines, rows: () => this.rows([metric], indices) };
  }

  /** One metric against another, with a symbol for each point and its intervals both ways. */
  tradeOff(across, up, indices, isLog) {
    const axes = this.differing(indices);
    const lines = indices.map((index) => {
      const [x, y] = [across, up].map((metric) => this.cell(metric, index));
      const isKnown = x.mean !== null && y.mean !== null;
      const bars = [x.margin !== null && [-1, 1].map((sign) => [x.mean + sign * x.margin, y.mean]), y.margin !== null && [-1, 1].map((sign) => [x.mean, y.mean + sign * y.margin])];
      const dots = this.points[index].runs.map(([, status], run) => status === "ok" && [across, up].map((metric) => this.metrics[metric][index][3][run]));
      const symbols = isKnown ? [[[x.mean, y.mean], `${this.label(index, this.varied)}: ${this.spell(across, index)}, ${this.spell(up, index)}`]] : [];
      return { ...this.style(index, axes), symbols, bars: isKnown ? bars.filter(Boolean) : [], dots: dots.filter((dot) => dot && !dot.includes(null)) };
    });
    const [xAxis, yAxis] = [axisFor(across, coordinates(lines, 0), isLog), axisFor(up, coordinates(lines, 1), false, false)];
    return { name: `${up}_against_${across}`, xAxis, yAxis, lines, rows: () => this.rows([across, up], indices) };
  }

  /** The distribution of a set of samples, or of a metric over the runs. */
  distribution(name, indices, isLog) {
    const [axes, isOfSamples] = [this.differing(indices), Object.hasOwn(this.curves, name)];
    const path = (index) => {
      if (isOfSamples) return (this.curves[name][index] ?? []).map((value, percent) => [value, percent / 100]);
      const { mean, values } = this.cell(name, index);
      return mean === null ? [] : values.toSorted((a, b) => a - b).flatMap((value, rank) => [[value, rank / values.length], [value, (rank + 1) / values.length]]);
    };
    const lines = indices.map((index) => ({ ...this.style(index, axes), index, paths: [path(index)].filter((it) => it.length > 0) }));
    const rows = () => [[...this.keys, name, "share"], ...lines.flatMap(({ index, paths }) => paths.flat().map((point) => [...this.points[index].values, ...point]))];
    const what = !isOfSamples ? "runs" : name.startsWith("command.") ? "samples" : "packets";
    return { name: `${name}_cdf`, xAxis: axisFor(name, coordinates(lines, 0), isLog), yAxis: { range: [0, 1.01], label: `Cumulative share of ${what}` }, lines, rows };
  }

  /** The keys that tell these points apart. */
  differing(indices) {
    return this.varied.filter((axis) => new Set(indices.map((index) => this.points[index].values[axis])).size > 1);
  }
}

/** An interval may reach below zero although no value can, and is then cut off there. */
function coordinates(lines, axis) {
  const values = lines.flatMap((line) => [...(line.paths?.flat() ?? []), ...(line.dots ?? []), ...(line.symbols ?? []).map(([point]) => point)]).map((point) => point[axis]);
  const reaches = lines.flatMap((line) => line.bars?.flat() ?? []).map((point) => point[axis]);
  const least = values.reduce((a, b) => Math.min(a, b), Infinity);
  return [...values, ...reaches.filter((reach) => least < 0 || reach > least / 3)];
}
