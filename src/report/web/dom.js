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
