// A table that can be sorted and filtered. A long one is shown a part at a time.

import { card, html } from "./dom.js";
import { byName, heading, plural, quantity, rounded } from "./format.js";

const ROWS_AT_ONCE = 200;

export class Table {
  /**
   * Each of `rows` maps the names in `columns` to values. If the table was cut, `count` is how many
   * rows it had, and `cutNote` says which are left; sorted by a number, the first `depth` are sure.
   */
  constructor(title, { columns, rows, count = rows.length, depth = rows.length, cutNote, name = heading, show = (key, row) => quantity(key, row[key]) }) {
    Object.assign(this, { columns, rows, count, depth, cutNote, show, shown: ROWS_AT_ONCE, passes: null, sorted: null });
    this.kinds = columns.map((key) => (rows.some((row) => typeof row[key] === "number") ? "number" : "text"));
    this.heads = columns.map((key, at) => html("th", { class: this.kinds[at], scope: "col" }, html("button", { click: () => this.sortBy(at) }, name(key))));
    this.body = html("tbody");
    this.note = html("span", { class: "hint" });
    this.more = html("button", { class: "more", click: () => this.fill((this.shown *= 5)) }, "Show more rows");
    const table = html("table", {}, html("thead", {}, html("tr", {}, this.heads)), this.body);
    this.element = card(title, this.note, html("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": title }, table, this.more));
    this.element.dataset.table = title;
    this.fill();
  }

  sortBy(at) {
    const { heads, columns, kinds } = this;
    const sign = heads[at].getAttribute("aria-sort") === "descending" ? 1 : -1;
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[at].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = kinds[at] === "number" ? (a, b) => (a ?? -Infinity) - (b ?? -Infinity) || 0 : (a, b) => byName(String(a ?? ""), String(b ?? ""));
    this.rows.sort((a, b) => sign * compare(a[columns[at]], b[columns[at]]));
    this.sorted = kinds[at];
    this.fill();
  }

  /** Shows the rows that `passes`, or all if that is null. */
  filter(passes) {
    Object.assign(this, { passes, shown: ROWS_AT_ONCE });
    this.fill();
  }

  fill() {
    const { columns, kinds, count, passes } = this;
    const isCut = count > this.rows.length;
    const rows = passes ? this.rows.filter(passes) : this.rows;
    const lines = rows.slice(0, this.shown).map((row) => html("tr", {}, columns.map((key, at) => html("td", { class: kinds[at] }, this.show(key, row)))));
    if (isCut && !passes && this.sorted === "number" && this.depth <= lines.length) {
      lines.splice(this.depth, 0, html("tr", { class: "break" }, html("td", { colspan: columns.length }, "From here on, rows are missing.")));
    }
    this.body.replaceChildren(...lines);
    this.more.hidden = rows.length <= this.shown;
    this.element.hidden = rows.length === 0 && !isCut;
    const size = rows.length < count || rows.length > this.shown ? `${rounded(Math.min(rows.length, this.shown))} of ${plural(count, "row")}.` : "";
    this.note.textContent = isCut ? `${size} ${this.cutNote}` : size;
  }
}
