// Charging for a use by hand.

import { field, h } from "../dom.js";
import { number } from "../format.js";
import { asOptions, readCatalog } from "./catalog.js";
import { choice, counted, pathOf } from "./parts.js";
import { actionButton } from "./staff.js";

/** Reads "duration=8, quality=high". Numbers, true and false are not text. @param {string} text */
function paramsIn(text) {
  return Object.fromEntries(text.split(",").filter((pair) => pair.trim()).map((pair) => {
    const [, name, value] = /^([^=]+)=(.+)$/.exec(pair.trim())?.map((part) => part.trim()) ?? [];
    if (!name) throw new Error(`“${pair.trim()}” needs a name and a value, as in duration=8`);
    return [name, /^(-?(0|[1-9]\d*)(\.\d+)?|true|false)$/.test(value) ? JSON.parse(value) : value];
  }));
}

/** @param {import("./account.js").Account} account */
export const chargeButton = ({ id }) => actionButton({
  name: "Charge",
  title: `Charge ${id} for a use`,
  about: "It costs what the catalog says, counts against their limits, and gives any benefit that it buys.",
  path: pathOf("accounts", id, "charges"),
  fields: async () => [
    choice("Operation", "operation", asOptions((await readCatalog()).operations)),
    h("div", {},
      field("Params, if its price depends on any", { name: "params", autocomplete: "off" }),
      h("p", "small", "As in duration=8, quality=high")),
    field("Subject, if it has one", { name: "subject", autocomplete: "off" }),
  ],
  body: (values) => ({ params: paramsIn(values.params) }),
  outcome: ({ cost, available }) =>
    `That cost ${counted(cost, "credit")}, and ${id} can spend ${number(available)} more.`,
});
