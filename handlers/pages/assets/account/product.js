// The product whose pages these are: the way back to it, and to its support.

import { h } from "../dom.js";
import { say } from "./words.js";

/** @typedef {{name?: string, url?: string, support_email?: string}} Product */

/** @type {(product: Product, style?: string) => HTMLElement | false} */
export const wayBack = ({ name, url }, style = "") =>
  !!url && h("a", { href: url, class: style }, name ? say("backTo", name) : say("backToApplication"));

/** @type {(product: Product, style?: string) => HTMLElement | false} */
export const wayToSupport = ({ support_email: email }, style = "") =>
  !!email && h("a", { href: `mailto:${email}`, class: style }, say("support"));

/** @param {Product} product */
export const productLine = (product) =>
  !!(product.url ?? product.name) && h("p", "product", wayBack(product) || product.name);
