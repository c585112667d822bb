// Building the page. Text only ever becomes text nodes, so nothing that a user wrote is markup.

/** @typedef {Node | string | false | null | undefined} Part  What is not a node or text is left out. */
/** @typedef {Part | Part[]} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    const isGiven = value || value === 0 || value === "";
    if (isGiven) element.setAttribute(name, value === true ? "" : String(value));
  }
  for (const child of children.flat()) {
    if (child) element.append(child);
  }
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes | string} [attributes] A string is the class.
 * @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  const named = typeof attributes === "string" ? { class: attributes } : attributes;
  return build(document.createElement(tag), named, children);
}

/** @type {(tag: string, attributes: Attributes, ...children: Child[]) => Element} */
export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * Shows the children, and keeps those that have not changed, so that a refresh does not take the
 * reader's selection or focus, or stop a video. Focus in one that has changed returns to the element
 * with its id.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function show(parent, ...children) {
  const focused = document.activeElement?.id;
  const spare = new Set(parent.childNodes);
  const wanted = [...h("div", {}, ...children).childNodes].map((node) => {
    const kept = [...spare].find((present) => present.isEqualNode(node));
    return kept && spare.delete(kept) ? kept : node;
  });
  spare.forEach((node) => node.remove());
  wanted.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

/**
 * A link out of the page. An address that is not http or https gets none.
 * @param {string | null} url
 * @param {string} text
 * @param {string} [style]
 */
export function outLink(url, text, style) {
  const attributes = { href: url, class: style, target: "_blank", rel: "noopener noreferrer" };
  return /^https?:\/\//i.test(url ?? "") && h("a", attributes, text);
}

/** @type {(id: string, title: string, ...children: Child[]) => HTMLElement} */
export const card = (id, title, ...children) =>
  h("section", { id, class: "card", "aria-label": title }, h("h2", {}, title), ...children);

/** @type {(title: string, ...children: Child[]) => HTMLElement} */
export const lonelyCard = (title, ...children) =>
  h("div", "card alone",
    h("img", { src: "assets/icon.svg", alt: "", width: 40, height: 40 }), h("h1", {}, title), ...children);

/** @type {(text: string, tone?: string) => HTMLElement} */
export const badge = (text, tone = "") => h("span", `badge ${tone}`, text);

/** @type {(label: string, attributes: Attributes) => HTMLElement} */
export const field = (label, attributes) => h("label", {}, label, h("input", attributes));

/** @type {(label: string, text: string, value: number, max: number, style?: string) => HTMLElement} */
export const bar = (label, text, value, max, style) =>
  h("div", {},
    h("div", "row apart", h("span", {}, label), h("span", "small", text)),
    h("progress", { value, max: max || 1, class: style, "aria-label": label }));

/**
 * @param {string[]} headings
 * @param {Child[][]} rows
 * @param {number} numbersFrom The first column that holds numbers.
 */
export function table(headings, rows, numbersFrom = headings.length) {
  /** @type {(tag: "th" | "td", cells: Child[]) => HTMLElement} */
  const row = (tag, cells) =>
    h("tr", {}, cells.map((cell, column) => h(tag, { class: column >= numbersFrom && "number" }, cell)));
  return h("table", {},
    h("thead", {}, row("th", headings)), h("tbody", {}, rows.map((cells) => row("td", cells))));
}
