// Finds room for labels, so that none covers another or leaves the picture.

import { html } from "./dom.js";

const CELL = 48;
export const LABEL_FONT = "600 11px system-ui, sans-serif";
export const LABEL_HEIGHT = 15;

const ruler = Object.assign(html("canvas").getContext("2d"), { font: LABEL_FONT });
const widths = new Map();

export function labelWidth(text) {
  if (!widths.has(text)) widths.set(text, ruler.measureText(text).width + 4);
  return widths.get(text);
}

export function shorten(name) {
  return name.length > 22 ? `${name.slice(0, 21)}…` : name;
}

export class LabelRoom {
  constructor([left, top, width, height]) {
    Object.assign(this, { bounds: [left, top, left + width, top + height], cells: new Map() });
  }

  /** The lists of the boxes near `box`, which is [left, top, right, bottom]. */
  near([left, top, right, bottom]) {
    const lists = [];
    for (let column = Math.floor(left / CELL); column <= right / CELL; column++) {
      for (let row = Math.floor(top / CELL); row <= bottom / CELL; row++) {
        const key = `${column} ${row}`;
        if (!this.cells.has(key)) this.cells.set(key, []);
        lists.push(this.cells.get(key));
      }
    }
    return lists;
  }

  static box([x, y], width, height) {
    return [x - width / 2, y - height / 2, x + width / 2, y + height / 2];
  }

  block(centre, width, height) {
    const box = LabelRoom.box(centre, width, height);
    this.near(box).forEach((list) => list.push(box));
  }

  /** Takes the first of `centres` that has room for a label of this size, and gives it. */
  take(centres, width, height) {
    const isFree = (centre) => {
      const [box, { bounds }] = [LabelRoom.box(centre, width, height), this];
      const overlaps = (other) => box[0] < other[2] && other[0] < box[2] && box[1] < other[3] && other[1] < box[3];
      return box[0] >= bounds[0] && box[1] >= bounds[1] && box[2] <= bounds[2] && box[3] <= bounds[3] && !this.near(box).some((list) => list.some(overlaps));
    };
    const centre = centres.find(isFree);
    if (centre) this.block(centre, width, height);
    return centre;
  }

  /** As `take`, for one line of text on any side of a round thing; `sides` are directions in order of preference. */
  takeBeside([x, y], radius, text, sides = [[0, 1], [0, -1], [1, 0], [-1, 0]]) {
    const width = labelWidth(text);
    return this.take(sides.map(([dx, dy]) => [x + dx * (radius + 2 + width / 2), y + dy * (radius + 1 + LABEL_HEIGHT / 2)]), width, LABEL_HEIGHT);
  }
}
