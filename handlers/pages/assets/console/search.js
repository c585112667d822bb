// From whatever a customer can quote to their account.

import { card, h } from "../dom.js";
import { accountCards } from "./account.js";
import { accountsTable } from "./accounts.js";
import { get, hashOf, heading, searchLink } from "./parts.js";
import { timelineCard } from "./timeline.js";

/** @import { Account } from "./account.js" */

/** @type {import("./main.js").View} */
export async function search(query) {
  const text = query.get("q") ?? "";
  /**
   * @type {import("./timeline.js").Timeline & {account: Account | null, other_entry: number | null,
   *        candidates: Account[], next: string | null}}
   */
  const { account, other_entry: otherEntry, candidates, next, ...page } =
    await get(`search?${new URLSearchParams({ q: text })}`);
  const more = next && hashOf("accounts", { search: text, sort: "created", after: next });
  return [
    heading(`Results for “${text}”`),
    otherEntry !== null && h("p", "callout", "Another account has ", searchLink(`entry ${otherEntry}`), "."),
    ...account ? await accountCards(account.id, query) : [],
    candidates.length > 0 && card("candidates", "Accounts", accountsTable(candidates),
      more && h("a", { class: "button", href: more }, "Next page")),
    timelineCard(page, account?.id),
    !account && candidates.length + page.timeline.length === 0 && card("nothing", "Nothing found",
      h("p", "muted", "No account, payment, job or waiting event has this. If someone paid under it, the "
        + "webhook may never have come: look at the deliveries in the provider's dashboard.")),
  ];
}
