// A job, with its results.

import { h, outLink } from "../dom.js";
import { number } from "../format.js";
import { aside, item, providerName } from "./parts.js";
import { actionButton } from "./staff.js";

/**
 * @typedef {{id: string, account: string, operation: string, state: string, estimate: number,
 *            cost: number | null, provider: string | null, task_id: string | null, error: string | null,
 *            result_urls: string[], created_at: string}} Job
 */

/** @param {Job} job */
export const failButton = ({ id }) => actionButton({
  name: "Mark failed",
  title: "Mark this job as failed?",
  about: "Its credits go back to the account. A result that comes later is not charged.",
  path: `jobs/${id}/fail`,
  body: () => ({ error: "Given up by the operator" }),
  isGrave: true,
  outcome: ({ state }) => (state === "failed" ? "The job has failed, and costs nothing."
    : `The job had ${state} already.`),
});

/** @param {Job} job */
export const taskOf = ({ provider, task_id: task }) =>
  provider && task ? `${providerName(provider)} task ${task}` : "no task id";

/** @param {Job} job */
export const jobItem = (job) => item(`Job: ${job.operation}`, job.state, [
  job.error && h("p", {}, job.error),
  aside(job.id, taskOf(job), `estimate ${number(job.estimate)}`,
    job.cost !== null && `cost ${number(job.cost)}`, ...job.result_urls.map((url) => outLink(url, "result"))),
], [job.state === "open" && failButton(job)]);
