// Builds elements. Text only ever becomes a text node, so no name can turn into markup.

function fill(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(key, value);
    else if (value !== undefined && value !== false) element.setAttribute(key, value);
  }
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

/** An HTML element. Attributes that are functions become event listeners. */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function card(title, tools, ...content) {
  const head = html("header", {}, html("h3", {}, title), html("div", { class: "tools" }, tools));
  return html("section", { class: "card" }, head, ...content);
}

export function banner(title, ...rest) {
  document.title = `${title} · tapsim`;
  const brand = html("span", { class: "brand" }, "tapsim");
  return html("header", { class: "banner" }, brand, html("h1", {}, title), ...rest);
}

export function themeColour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

export function pageData() {
  return JSON.parse(document.getElementById("data").textContent);
}

/** Sets an element's text only if that differs, so that a selection or a tooltip is left alone. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** One notice for `count` like warnings, of which `texts` are the first. */
export function notice(texts, count = texts.length) {
  if (count === 1) return html("p", { class: "notice" }, texts[0]);
  const others = html("ul", {}, texts.slice(1).map((text) => html("li", {}, text)), count > texts.length && html("li", {}, "…"));
  return html("details", { class: "notice" }, html("summary", {}, `${texts[0]} (and ${count - 1} more like it)`), others);
}

export function onThemeChange(redraw) {
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
}

/** Calls `redraw` when the element's width changes, in a frame of its own so that it may change the height. */
export function onResize(element, redraw) {
  let width = null;
  new ResizeObserver(() => {
    if (width !== element.clientWidth) requestAnimationFrame(redraw);
    width = element.clientWidth;
  }).observe(element);
}
