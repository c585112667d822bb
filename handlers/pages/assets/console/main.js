// The console: logs the operator in, and shows the view that the address's fragment names.

import { form, toast } from "../controls.js";
import { byId, field, h, lonelyCard, show } from "../dom.js";
import { number, sentence } from "../format.js";
import { isLoggedOut, keepFresh } from "../request.js";
import { accountPage, older } from "./account.js";
import { accounts } from "./accounts.js";
import { actions } from "./actions.js";
import { attention } from "./attention.js";
import { books } from "./books.js";
import { figures } from "./figures.js";
import { grant } from "./grant.js";
import { hashOf, heading, post } from "./parts.js";
import { payments } from "./payments.js";
import { search } from "./search.js";
import { may, whoIsIn } from "./staff.js";
import { usage } from "./usage.js";

/** @import { Child } from "../dom.js" */
/** @typedef {(query: URLSearchParams) => Promise<Child[]>} View */

const REFRESH_MS = 10_000;
const VIEWS = new Map(Object.entries({
  attention, search, accounts, account: accountPage, older, grant, payments, books, figures, usage, actions,
}));

let latestDraw = 0;

function place() {
  const [name, query] = location.hash.slice(1).split("?");
  return { name: VIEWS.has(name) ? name : "attention", query: new URLSearchParams(query) };
}

function showLogin() {
  byId("bar").hidden = true;
  show(byId("main"), lonelyCard("creditd console", form({
    body: [field("Your key",
      { id: "key", name: "key", type: "password", autocomplete: "current-password", required: true })],
    action: "Log in",
    submit: ({ key }) => post("login", { key: key.trim() }).then(enter),
  })));
  byId("key").focus();
}

/** @param {Awaited<ReturnType<whoIsIn>>} me */
function drawBar({ name, role, attention: waiting }) {
  byId("me").textContent = `${name} · ${role}`;
  byId("count").textContent = number(waiting);
  byId("count").hidden = waiting === 0;
  for (const link of byId("bar").querySelectorAll("a")) link.hidden = !may(link.dataset.role ?? "viewer");
}

async function draw() {
  const turn = ++latestDraw;
  const { name, query } = place();
  /** @type {Child[]} */
  let content;
  try {
    drawBar(await whoIsIn());
    content = await /** @type {View} */ (VIEWS.get(name))(query);
  } catch (error) {
    if (isLoggedOut(error)) return showLogin();
    const message = sentence(/** @type {Error} */ (error).message);
    content = [heading("This could not be shown"), h("p", { class: "callout bad", role: "alert" }, message)];
  }
  if (turn !== latestDraw) return;
  byId("bar").hidden = false;
  const section = name === "account" || name === "older" ? "accounts" : name;
  for (const link of byId("bar").querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#${section}` ? "page" : null;
  }
  show(byId("main"), ...content);
}

/** Moves the reader to the start of a new view, as loading a page would. */
async function enter() {
  await draw();
  if (byId("bar").hidden || byId("bar").contains(document.activeElement)) return;
  byId("main").focus({ preventScroll: true });
  scrollTo(0, 0);
}

byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  const hash = hashOf("search", { q: /** @type {HTMLInputElement} */ (byId("query")).value.trim() });
  if (location.hash === hash) draw();
  else location.hash = hash;
});
byId("logout").addEventListener("click", () => post("logout").then(showLogin, (error) =>
  isLoggedOut(error) ? showLogin() : toast(sentence(error.message))));
addEventListener("hashchange", enter);
addEventListener("acted", draw);
keepFresh(REFRESH_MS, async () => !byId("bar").hidden && place().name === "attention" && draw());
await draw();
