// The list of accounts: sorted, filtered and paged.

import { badge, field, h, table } from "../dom.js";
import { date, label, number } from "../format.js";
import { asOptions, readCatalog } from "./catalog.js";
import { accountLink, choice, get, hashOf, heading, nextLink } from "./parts.js";

/** @import { Account } from "./account.js" */
/** @typedef {{id: string, email: string | null, balance: number}} Holder */

const SORTS = [["created", "Newest"], ["spent", "Most spent"], ["balance", "Highest balance"]];
const STATES = [["", "Any"], ["frozen", "Frozen"], ["in_debt", "In debt"]];

/** @param {Account} account */
export const fullName = ({ first_name: first, last_name: last }) => [first, last].filter(Boolean).join(" ");

/** @param {Holder[]} holders */
export const holdersTable = (holders) => table(["Account", "Email", "Credits"],
  holders.map(({ id, email, balance }) => [accountLink(id), email, number(balance)]), 2);

/** @param {Account} account */
function row(account) {
  const { id, email, plan, frozen, merged_into: heir } = account;
  return [
    [h("div", "row", accountLink(id), frozen && (heir ? badge("Merged") : badge("Frozen", "bad"))),
      h("p", "small", h("bdi", {}, fullName(account)), fullName(account) && email && " · ", email)],
    plan && label(plan), date(account.created_at), number(account.spent_total), number(account.balance),
  ];
}

/** @param {Account[]} listed */
export const accountsTable = (listed) =>
  h("div", "accounts", table(["Account", "Plan", "Created", "Spent", "Balance"], listed.map(row), 3));

/** @type {(query: URLSearchParams, plans: string[][]) => HTMLElement} */
function filters(query, plans) {
  const form = h("form", { class: "filters", "aria-label": "Filters" },
    field("Name, email or id", { id: "filter", name: "search", value: query.get("search"), maxlength: 255 }),
    plans.length > 0 && choice("Plan", "plan", [["", "Any"], ...plans], query.get("plan")),
    choice("State", "state", STATES, query.get("state")),
    choice("Order", "sort", SORTS, query.get("sort")),
    h("button", { id: "apply" }, "Apply"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const given = [...new FormData(form)].map(([name, value]) => [name, `${value}`.trim()]);
    location.hash = hashOf("accounts", Object.fromEntries(given.filter(([, value]) => value)));
  });
  return form;
}

/** @type {import("./main.js").View} */
export async function accounts(query) {
  if (!query.has("sort")) query.set("sort", "created");
  /** @type {[{data: Account[], next: string | null}, import("./catalog.js").Catalog]} */
  const [{ data, next }, { plans }] = await Promise.all([get(`accounts?${query}`), readCatalog()]);
  return [
    heading("Accounts"),
    h("section", { class: "card", "aria-label": "Accounts" },
      filters(query, asOptions(plans)),
      data.length === 0 ? h("p", "empty", "No account matches.") : accountsTable(data),
      nextLink("Next page", next)),
  ];
}
