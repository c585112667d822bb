// What the console's forms offer of the catalog, hidden items included.

import { get } from "./parts.js";

/**
 * @typedef {{packs: {id: string, name: string, credits: number}[], plans: {id: string, name: string}[],
 *            tips: {amount: number, currency: string, credits: number}[], currency: string | null}} Catalog
 */

/** @returns {Promise<Catalog>} */
export const readCatalog = () => get("catalog");

/** @param {{id: string, name: string}[]} items */
export const asOptions = (items) => items.map(({ id, name }) => [id, name]);
