// Which of a plot's series are drawn, and in what style.

import { DASHES, PALETTE } from "./figure.js";
import { byName, labelText, rounded } from "./format.js";
import { isRate, subjectKey } from "./series.js";

const SHOWN_AT_FIRST = 6;
const LISTED = 10;
/** Drawn dotted beside a metric. They do not stretch the axis. */
export const COMPANIONS = { cwnd_bytes: ["ssthresh_bytes", "ssthresh"], rate_bps: ["capacity_bps", "capacity"] };

/** Each subject's colour in the first plot that showed it, which the others use if it is free. */
const favouriteColours = new Map();

/** Whether the lowest values of a metric tell as much as the highest: a starved flow, a UE with no signal. */
function isLowTelling(scope, metric) {
  return scope !== "link" && (/_bps$/.test(metric) || /_dbm?$|cqi$|mcs$/.test(metric));
}

export class Lines {
  constructor(scope, metric, shared) {
    Object.assign(this, { scope, metric, shared, all: [], choices: new Map(), usual: [], shown: [], listed: [], note: "", isAllZero: false });
  }

  /** Takes in a series of one of the runs. */
  add(runIndex, series) {
    const { runs } = this.shared;
    const [run, subject, name] = [runs[runIndex], subjectKey(series.subject), labelText(series.subject)];
    this.all.push({ run, runIndex, series, subject, key: runIndex + subject, label: runs.length > 1 ? `${run.name}: ${name}` : name });
  }

  /** The subjects in focus, each with its lines, the highest mean first. */
  ranking() {
    const subjects = new Map();
    for (const line of this.all.filter(({ series }) => this.shared.focus.covers(series.subject))) {
      if (!subjects.has(line.subject)) subjects.set(line.subject, { key: line.subject, about: line.series.subject, lines: [], level: 0, isZero: true });
      const subject = subjects.get(line.subject);
      subject.level += (line.series.mean - subject.level) / subject.lines.push(line);
      subject.isZero &&= line.series.mean === 0;
    }
    const all = [...subjects.values()].sort((a, b) => b.level - a.level);
    const isAlone = this.shared.focus.isExact && isRate(this.metric) && /_bps$/.test(this.metric);
    this.isAllZero = all.length > 0 && !isAlone && all.every((subject) => subject.isZero);
    if (this.isAllZero) return [];
    return isAlone || isLowTelling(this.scope, this.metric) ? all : all.filter((subject) => !subject.isZero);
  }

  /** The subjects to show unless the user says otherwise, and a word on how they were picked. */
  pick(ranking) {
    const { runs, focus } = this.shared;
    const slots = Math.max(1, Math.floor(SHOWN_AT_FIRST / runs.length));
    // The links that the scenario names are the ones of interest; the rest mostly repeat them.
    const named = ranking.filter(({ about }) => about.scope === "link" && focus.text === "" && runs.some((run) => run.topology.named_links.includes(about.name)));
    if (named.length > 0) return [named.slice(0, slots), named.length > slots ? "the highest named ones" : "the named ones"];
    const lowest = isLowTelling(this.scope, this.metric) && ranking.length > slots ? Math.floor(slots / 3) : 0;
    return [[...ranking.slice(0, slots - lowest), ...ranking.slice(ranking.length - lowest)], lowest ? "the highest and the lowest" : "the highest"];
  }

  /** Unless `mayChange`, the subjects that are shown stay so, and others only fill up the places left. */
  choose(mayChange) {
    const ranking = this.ranking();
    const [picked, how] = this.pick(ranking);
    const present = new Set(ranking.map(({ key }) => key));
    const staying = mayChange ? [] : this.usual.filter((key) => present.has(key));
    this.usual = [...new Set([...staying, ...picked.map(({ key }) => key)])].slice(0, Math.max(picked.length, staying.length));
    const spare = Math.floor(LISTED / this.shared.runs.length);
    const earlier = mayChange ? [] : this.listed.map((line) => line.subject).filter((key) => present.has(key));
    const listed = new Set([...this.usual, ...earlier]);
    for (const { key, lines } of ranking) {
      if (listed.size < spare || lines.some((line) => this.choices.get(line.key))) listed.add(key);
    }
    this.listed = ranking.filter(({ key }) => listed.has(key)).flatMap(({ lines }) => lines);
    this.listed.sort((a, b) => byName(a.subject, b.subject) || a.runIndex - b.runIndex);
    this.listed.forEach((line) => (line.isShown = this.choices.get(line.key) ?? this.usual.includes(line.subject)));
    this.shown = this.listed.filter((line) => line.isShown);
    this.note = ranking.length > listed.size ? `${how} of ${rounded(ranking.length)}; search for any other` : "";
    if (this.shared.runs.length > 1) this.styleByRun();
    else this.styleBySubject();
  }

  toggle(line) {
    this.choices.set(line.key, !line.isShown);
    this.choose(false);
  }

  /** A run looks the same in every plot. Past the palette, and for further subjects, the dashes change. */
  styleByRun() {
    const subjects = [...new Set(this.shown.map((line) => line.subject))].sort((a, b) => this.usual.includes(b) - this.usual.includes(a));
    const laps = Math.ceil(this.shared.runs.length / PALETTE.length);
    for (const line of this.shown) {
      line.colour = PALETTE[line.runIndex % PALETTE.length];
      line.dash = DASHES[(subjects.indexOf(line.subject) * laps + Math.floor(line.runIndex / PALETTE.length)) % DASHES.length];
    }
  }

  styleBySubject() {
    const taken = new Set();
    for (const line of this.shown) {
      const wanted = [line.colour, favouriteColours.get(line.key)];
      line.colour = wanted.find((colour) => colour && !taken.has(colour));
      taken.add(line.colour);
    }
    for (const [index, line] of this.shown.entries()) {
      line.colour ??= PALETTE.find((colour) => !taken.has(colour));
      line.dash = DASHES[line.colour ? 0 : 1 + (Math.floor(index / PALETTE.length) % (DASHES.length - 1))];
      line.colour ??= PALETTE[index % PALETTE.length];
      taken.add(line.colour);
      if (!favouriteColours.has(line.key)) favouriteColours.set(line.key, line.colour);
    }
  }

  /** The lines that are shown, and then their companions. */
  drawn() {
    const [metric, word] = COMPANIONS[this.metric] ?? [];
    const companions = this.shown.flatMap((line) => {
      const series = metric && line.run.find(line.series.subject, metric);
      return series ? { ...line, series, label: `${line.label} ${word}`, dash: [2, 3], isCompanion: true } : [];
    });
    return [...this.shown, ...companions];
  }
}
