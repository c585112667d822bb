// What the user's jobs have delivered, to look at and to keep.

import { button } from "../controls.js";
import { card, h, outLink } from "../dom.js";
import { date, number, time } from "../format.js";
import { request } from "../request.js";
import { say } from "./words.js";

/**
 * @typedef {{url: string | null, source_url: string | null, content_type: string | null,
 *            bytes: number | null, kept_until: string | null}} File
 * @typedef {{id: string, name: string, prompt: string | null, created_at: string, files: File[],
 *            output: unknown}} Result
 * @typedef {{jobs: Result[], has_more: boolean, limit: number}} Results
 */

export const RESULTS_STEP = 6;
const RESULTS_MAX = 198;

/** A link is signed anew at each read, and a new one would load its preview again. */
const links = new Map();

/** @type {(limit: number) => Promise<Results>} */
export async function readResults(limit) {
  /** @type {Results} */
  const results = await request("GET", `account/api/results?limit=${limit}`);
  for (const file of results.jobs.flatMap(({ files }) => files)) {
    const path = file.url?.split("?")[0];
    if (!links.has(path)) links.set(path, file.url);
    file.url = links.get(path);
  }
  const jobs = results.jobs.filter(({ files, output }) => files.length > 0 || output !== null);
  return { ...results, jobs, limit };
}

/** @type {(file: File, label: string) => HTMLElement | false} */
function preview({ url: src, content_type: type }, label) {
  const [kind] = (type ?? "").split("/");
  if (kind === "image") return h("img", { src, alt: label, loading: "lazy" });
  return (kind === "video" || kind === "audio")
    && h(kind, { src, controls: true, preload: "metadata", "aria-label": label });
}

/** @param {number} bytes */
const size = (bytes) => number(bytes < 1e6 ? Math.ceil(bytes / 1e3) : bytes / 1e6,
  { style: "unit", unit: bytes < 1e6 ? "kilobyte" : "megabyte", maximumFractionDigits: 1 });

/**
 * Until there is a copy, a file has only its provider's link.
 * @type {(file: File, label: string) => HTMLElement}
 */
function fileItem(file, label) {
  const { url, source_url: source, bytes, kept_until: end } = file;
  if (!url) return h("div", {}, outLink(source, say("openResult")) || h("p", "small", say("beingCopied")));
  return h("div", "file", preview(file, label),
    h("p", "small",
      h("a", { href: `${url}&download=1`, "aria-label": `${say("saveFile")}: ${label}` }, say("saveFile")),
      ` · ${size(bytes ?? 0)}`),
    end && h("p", "small", say("keptUntil", date(end))));
}

/** @type {(output: unknown, label: string) => HTMLElement} */
function outputItem(output, label) {
  const isText = typeof output === "string";
  const text = isText ? output : JSON.stringify(output, null, 2);
  const href = `data:text/plain;charset=utf-8,${encodeURIComponent(text)}`;
  const link = { href, download: isText ? "result.txt" : "result.json" };
  return h("div", "file",
    h("pre", { tabindex: 0, role: "group", "aria-label": label }, text),
    h("p", "small", h("a", { ...link, "aria-label": `${say("saveFile")}: ${label}` }, say("saveFile"))));
}

/** @param {Result} result */
const tile = ({ name, prompt, created_at: at, files, output }) => h("li", "tile",
  h("h3", {}, name),
  h("p", "small", time(at)),
  prompt && h("p", "prompt", h("bdi", {}, prompt)),
  files.map((file, place) => fileItem(file, files.length > 1 ? `${name} ${place + 1}` : name)),
  output !== null && outputItem(output, name));

/** @type {(results: Results, showUpTo: (limit: number) => Promise<void>) => HTMLElement | false} */
export const resultsCard = ({ jobs, has_more: hasMore, limit }, showUpTo) =>
  jobs.length > 0 && card("results", say("results"),
    h("ul", "tiles", jobs.map(tile)),
    hasMore && limit < RESULTS_MAX
      && button(say("older"), { id: "older-results" }, () => showUpTo(limit + 2 * RESULTS_STEP)));
