// A job, with its results.

import { button } from "../controls.js";
import { h, outLink } from "../dom.js";
import { number } from "../format.js";
import { aside, item, providerName, showText } from "./parts.js";
import { actionButton } from "./staff.js";

/**
 * @typedef {{id: string, account: string, operation: string, state: string, estimate: number,
 *            cost: number | null, provider: string | null, task_id: string | null, error: string | null,
 *            files: File[], output: unknown, created_at: string}} Job
 * @typedef {{url: string | null, source_url: string | null, content_type: string | null,
 *            bytes: number | null}} File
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

/** @type {(file: File, index: number) => HTMLElement} */
const fileLine = ({ url, source_url: source, content_type: type, bytes }, index) => aside(
  outLink(url ?? source, `File ${index + 1}`) || `File ${index + 1} is no longer kept`, type,
  bytes !== null && number(bytes, { style: "unit", unit: "byte", unitDisplay: "long" }));

/** @param {Job} job */
const outputButton = ({ output }) => output !== null && button("Output", { class: "quiet" }, () =>
  showText("What the job returned", typeof output === "string" ? output : JSON.stringify(output, null, 2)));

/** @param {Job} job */
export const jobItem = (job) => item(`Job: ${job.operation}`, job.state, [
  job.error && h("p", {}, job.error),
  aside(job.id, taskOf(job), `estimate ${number(job.estimate)}`,
    job.cost !== null && `cost ${number(job.cost)}`),
  job.files.map(fileLine),
], [job.state === "open" && failButton(job), outputButton(job)]);
