/* A task's text, data and inline files. They are taken from the report as it came, since abridging
 * would cut them and parsing would change their numbers. */
#pragma once

#include "handlers/service.h"

/* Completes a success's fact with its output, from the whole report. For an event that is stored
 * already, along with its inline files. Any other fact stays as it is. */
void output_read_again(const struct service_settings *settings, json_t *fact, const char *report,
                       size_t length);

/* inbox_add for any event. Of a success, it first adds the output to the fact, and stores the
 * inline files. */
void output_store_event(struct service *service, const struct inbox_event *event,
                        const char *report, size_t length, inbox_done_fn *done, void *context);
