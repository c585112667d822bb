/* The facts about a task. docs/internals/adding-a-provider.md lists their fields. Each returns a
 * new reference. */
#pragma once

#include "base/formats/json.h"

/* A job's error_code. */
enum failure {
    FAILURE_UNEXPLAINED, /* provider_failed */
    FAILURE_OF_INPUT,
    FAILURE_OF_CONTENT,
    FAILURE_OF_SELLER, /* provider_unavailable: the balance or the key at the provider */
    FAILURE_CANCELED,
};

const char *failure_code(enum failure failure);
/* One table serves all providers. The words decide; where they say nothing, the HTTP status that
 * the failure amounts to does, unless it is 0. words may be NULL. */
enum failure failure_of(long status, const char *words);

/* Says nothing itself, and only asks for the task's status to be fetched. */
json_t *report_prompt(const char *provider, const char *task_id);
/* The task has begun. progress is from 0 to 1, or negative if the provider does not say. */
json_t *report_running(const char *provider, const char *task_id, double progress);
/* words may be NULL. */
json_t *report_failure(const char *provider, const char *task_id, enum failure failure,
                       const char *words);
/* output, in any shape, is what the task made. An operation's `measures` are paths in answer.
 * For its text and inline files to be kept, set the fact's output_path to where the body has it. */
json_t *report_success(const char *provider, const char *task_id, const json_t *output,
                       const json_t *answer);

/* Takes the job that a callback's address names. The address is not signed. */
void report_set_job_from_query(json_t *fact, const char *query);

/* These take NULL. */
bool report_has_verdict(const json_t *fact);
bool report_has_code(const json_t *fact, enum failure failure);
