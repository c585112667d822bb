/* Sends mail with libcurl, each on a thread: even under the multi interface, libcurl blocks while
 * it waits for the server to accept a message. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>

struct smtp;

/* error is NULL if the server took the mail. is_final: it refused this mail for good. */
typedef void smtp_done_fn(void *context, const char *error, bool is_final);

/* url is borrowed. */
struct smtp *smtp_new(struct event_base *base, const char *url);
/* Copies its arguments. done runs exactly once; before this returns only if no thread is to be had.
 */
void smtp_send(struct smtp *smtp, const char *from, const char *to, const char *message,
               smtp_done_fn *done, void *context);
/* Cuts short the mails under way, and waits for their done. */
void smtp_free(struct smtp *smtp);
