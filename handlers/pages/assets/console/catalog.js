// What the console's forms offer of the catalog, hidden items included.

import { get } from "./parts.js";

/**
 * @typedef {{id: string, name: string}} Named
 * @typedef {{packs: (Named & {credits: number})[], plans: Named[], operations: Named[],
 *            awards: {id: string, credits: number}[], billers: string[],
 *            tips: {amount: number, currency: string, credits: number}[], currency: string | null}} Catalog
 */

/** @returns {Promise<Catalog>} */
export const readCatalog = () => get("catalog");

/** @param {Named[]} items */
export const asOptions = (items) => items.map(({ id, name }) => [id, name]);
