// The user's jobs that are running, and those that have just come to nothing.

import { button, toast } from "../controls.js";
import { badge, card, h } from "../dom.js";
import { number, time } from "../format.js";
import { request } from "../request.js";
import { credits, say } from "./words.js";

/** @import { Account, Refresh } from "./main.js" */
/**
 * @typedef {{id: string, name: string, state: string, estimate: number, progress: number | null,
 *            can_cancel: boolean, error: string | null, created_at: string}} Job
 */

/**
 * A refusal is news too: the job has begun or ended.
 * @type {(job: Job, refresh: Refresh) => Promise<void>}
 */
async function cancel(job, refresh) {
  try {
    toast((await request("POST", `api/jobs/${job.id}/cancel`, {})).error);
  } finally {
    await refresh();
  }
}

/** @param {Job} job */
const title = ({ name, created_at: at }) => h("div", {}, h("p", {}, name), h("p", "small", time(at)));

/** @type {(job: Job, refresh: Refresh) => HTMLElement} */
function running(job, refresh) {
  const { id, name, progress } = job;
  const state = progress === null
    ? say(job.can_cancel ? "jobWaiting" : "jobRunning")
    : number(progress, { style: "percent", maximumFractionDigits: 0 });
  const stop = { id: `cancel-${id}`, "aria-label": `${say("jobCancel")}: ${name}` };
  return h("li", "job stack",
    h("div", "row apart", title(job),
      h("div", "row",
        job.estimate > 0 && h("span", "small", credits(job.estimate)),
        badge(state),
        job.can_cancel && button(say("jobCancel"), stop, () => cancel(job, refresh)))),
    progress !== null && h("progress", { value: progress, max: 1, "aria-label": name }));
}

/** @param {Job} job */
const ended = (job) => h("li", "job row apart", title(job), h("p", "muted", job.error));

/** @type {(account: Account, refresh: Refresh) => HTMLElement | false} */
export const jobsCard = ({ jobs }, refresh) =>
  jobs.length > 0 && card("jobs", say("jobs"),
    h("ul", "list", jobs.map((job) => (job.state === "open" ? running(job, refresh) : ended(job)))));
