// The page talks only to the application's server, which alone has creditd's key.

const REFRESH_MS = 2000;

/** @param {string} selector @returns {HTMLElement} */
const element = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));

/** Throws the server's message if it refuses. @param {string} path @param {string} [body] makes it a POST */
async function ask(path, body) {
  const reply = await fetch(path, body === undefined ? {} : { method: "POST", body });
  if (!reply.ok) throw new Error((await reply.json()).message);
  return reply;
}

async function showWallet() {
  try {
    /** @type {{available: number, held: number, entries: {what: string, amount: number}[]}} */
    const { available, held, entries } = await (await ask("/wallet")).json();
    showBalance(`${available} credits${held > 0 ? `, and ${held} held` : ""}`);
    element("#entries").replaceChildren(...entries.map(({ what, amount }) =>
      Object.assign(document.createElement("li"), { textContent: `${what} ${amount > 0 ? "+" : ""}${amount}` })));
  } catch {
    showBalance("The balance cannot be read just now.");
  }
}

/** Only a change is written, as a screen reader says each one. @param {string} text */
function showBalance(text) {
  if (element("#balance").textContent !== text) element("#balance").textContent = text;
}

/** @param {string} selector of a form @param {(text: string) => Promise<void>} action */
function onSubmit(selector, action) {
  const form = /** @type {HTMLFormElement} */ (element(selector));
  const button = element(`${selector} button`), alert = element(`${selector} [role=alert]`);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    alert.textContent = "";
    button.toggleAttribute("disabled", true);
    try {
      await action(String(new FormData(form).get("text") ?? ""));
    } catch (error) {
      alert.textContent = /** @type {Error} */ (error).message;
    }
    await showWallet();
    button.toggleAttribute("disabled", false);
  });
}

onSubmit("#buy", async () => {
  location.assign((await (await ask("/checkouts", "")).json()).url);
});

onSubmit("#chat", async (message) => {
  element("#reply").replaceChildren();
  const { body } = await ask("/chat", message);
  await body?.pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: (text) => element("#reply").append(text) }));
});

onSubmit("#video", async (prompt) => {
  const { id } = await (await ask("/videos", prompt)).json();
  element("#film").textContent = "Generating…";
  await showWallet();
  /** @type {{state: string, url?: string}} */
  let video = { state: "open" };
  try {
    while (video.state === "open") video = await (await ask(`/videos/${id}`)).json();
  } finally {
    element("#film").replaceChildren();
  }
  if (video.state !== "succeeded") throw new Error("The video failed. You were not charged.");
  const player = { src: video.url, ariaLabel: prompt, controls: true, autoplay: true, muted: true };
  element("#film").append(Object.assign(document.createElement("video"), player));
});

// A purchase's credits come with a webhook, which may be a moment behind the visitor.
await showWallet();
setInterval(showWallet, REFRESH_MS);
