/* Sends mail with libcurl, each on a thread: even under the multi interface, libcurl blocks while
 * it waits for the server to accept a message. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>

struct smtp;

enum smtp_outcome {
    SMTP_SENT,
    SMTP_NO_MAILBOX,     /* this mail will never do */
    SMTP_SENDER_REFUSED, /* these three last until someone mends the set-up */
    SMTP_LOGIN_REFUSED,
    SMTP_NOT_SECURE,
    SMTP_FAILED, /* for now */
};

/* error is NULL with SMTP_SENT. It never names the recipient. */
typedef void smtp_done_fn(void *context, enum smtp_outcome outcome, const char *error);

/* Both texts are borrowed. ca_file, unless NULL, has the authorities to trust. */
struct smtp *smtp_new(struct event_base *base, const char *url, const char *ca_file);
/* Copies its arguments. done runs exactly once; before this returns only if no thread is to be had.
 */
void smtp_send(struct smtp *smtp, const char *from, const char *to, const char *message,
               smtp_done_fn *done, void *context);
/* Logs in and names the sender, but sends nothing. Blocks: done has run when it returns. */
void smtp_try_sender(struct smtp *smtp, const char *from, smtp_done_fn *done, void *context);
/* Cuts short the mails under way, and waits for their done. */
void smtp_free(struct smtp *smtp);
