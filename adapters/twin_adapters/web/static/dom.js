// Builds elements and brings the page in line with them. Every string becomes a text node, never markup.

const SVG = "http://www.w3.org/2000/svg";

/** `html("p.note.bad", {title: "…"}, "text", child, [children])`; the attributes may be left out. */
export const html = (selector, ...rest) => build((tag) => document.createElement(tag), selector, rest);
export const svg = (selector, ...rest) => build((tag) => document.createElementNS(SVG, tag), selector, rest);

export const panel = (title, hint, ...content) =>
  html("section.panel", { "aria-label": title }, html("h2", title, hint && html("small", hint)), content);

export const figure = (value, label, tone) =>
  html("div.figure", html("b", { class: tone && `${tone} tinted` }, value), html("span", label));

export function table(headings, rows) {
  const row = (cell, cells) => html("tr", cells.map((content) => html(cell, content)));
  return html("div.scroll", html("table", row("th", headings), rows.map((cells) => row("td", cells))));
}

/** Changes only what differs, so that focus, selection, scrolling and transitions survive an update. */
export function show(parent, ...content) {
  patchChildren(parent, nodes(content));
}

function build(create, selector, rest) {
  const [tag, ...classes] = selector.split(".");
  const element = create(tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  const classList = [...classes, attributes.class].filter(Boolean).join(" ");
  for (const [name, value] of Object.entries({ ...attributes, class: classList || null })) {
    if (value != null && value !== false) setAttribute(element, name, value);
  }
  element.append(...nodes(rest));
  return element;
}

function nodes(content) {
  const present = content.flat(Infinity).filter((item) => item != null && item !== false && item !== "");
  return present.map((item) => (item instanceof Node ? item : new Text(item)));
}

function setAttribute(element, name, value) {
  // The content security policy forbids the style attribute, but not the style object.
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}

function patchChildren(parent, wanted) {
  const present = [...parent.childNodes];
  wanted.forEach((node, index) => (index < present.length ? patch(present[index], node) : parent.append(node)));
  present.slice(wanted.length).forEach((node) => node.remove());
}

function patch(node, wanted) {
  if (node.isEqualNode(wanted)) return;
  if (node instanceof Text || node.nodeName !== wanted.nodeName || node.dataset.key !== wanted.dataset.key) {
    node.replaceWith(wanted);
    return;
  }
  for (const name of node.getAttributeNames()) {
    // Whether a <details> is open is the reader's choice.
    if (name !== "open" && !wanted.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (node.getAttribute(name) !== value) setAttribute(node, name, value);
  }
  patchChildren(node, [...wanted.childNodes]);
}
