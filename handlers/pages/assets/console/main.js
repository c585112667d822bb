// The console: logs the operator in, and shows the view that the address's fragment names.

import { form, toast } from "../controls.js";
import { byId, field, h, lonelyCard, show } from "../dom.js";
import { sentence } from "../format.js";
import { isLoggedOut, keepFresh } from "../request.js";
import { actions } from "./actions.js";
import { attention } from "./attention.js";
import { figures } from "./figures.js";
import { grant } from "./grant.js";
import { heading, post, searchHash } from "./parts.js";
import { payments } from "./payments.js";
import { search } from "./search.js";
import { usage } from "./usage.js";

/** @import { Child } from "../dom.js" */
/** @typedef {(query: URLSearchParams, refresh: import("./parts.js").Refresh) => Promise<Child[]>} View */

const REFRESH_MS = 10_000;
const QUEUE_MS = 1000;
const VIEWS = new Map(Object.entries({ attention, search, grant, payments, figures, usage, actions }));

let latestDraw = 0;

function place() {
  const [name, query] = location.hash.slice(1).split("?");
  return { name: VIEWS.has(name) ? name : "attention", query: new URLSearchParams(query) };
}

function showLogin() {
  byId("bar").hidden = true;
  show(byId("main"), lonelyCard("creditd console", form({
    body: [field("Admin key",
      { id: "key", name: "key", type: "password", autocomplete: "current-password", required: true })],
    action: "Log in",
    submit: ({ key }) => post("login", { key: key.trim() }).then(enter),
  })));
  byId("key").focus();
}

async function draw() {
  const turn = ++latestDraw;
  const { name, query } = place();
  /** @type {Child[]} */
  let content;
  try {
    content = await /** @type {View} */ (VIEWS.get(name))(query, refresh);
  } catch (error) {
    if (isLoggedOut(error)) return showLogin();
    const message = sentence(/** @type {Error} */ (error).message);
    content = [heading("This could not be shown"), h("p", { class: "callout bad", role: "alert" }, message)];
  }
  if (turn !== latestDraw) return;
  byId("bar").hidden = false;
  for (const link of byId("bar").querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#${name}` ? "page" : null;
  }
  show(byId("main"), ...content);
}

/** After an action. What it has queued is applied a moment later, so the view is drawn twice. */
function refresh() {
  const { hash } = location;
  setTimeout(() => location.hash === hash && draw(), QUEUE_MS);
  return draw();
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
  const hash = searchHash(/** @type {HTMLInputElement} */ (byId("query")).value.trim());
  if (location.hash === hash) draw();
  else location.hash = hash;
});
byId("logout").addEventListener("click", () => post("logout").then(showLogin, (error) =>
  isLoggedOut(error) ? showLogin() : toast(sentence(error.message))));
addEventListener("hashchange", enter);
keepFresh(REFRESH_MS, async () => !byId("bar").hidden && place().name === "attention" && draw());
await draw();
