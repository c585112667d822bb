/* Turns a notice into a mail, from a template in the account's language. */
#pragma once

#include "handlers/service.h"

struct mail_message {
    char *from, *to; /* bare addresses */
    struct buf text; /* headers and body */
};

/* notice is the outbox's JSON, whose type names the template. Free out either way. */
MUST_CHECK bool mail_compose(const struct service_settings *settings, const char *id,
                             const char *notice, struct mail_message *out, struct buf *error);
void mail_message_free(struct mail_message *message);

/* The address in "Name <address>" or "address"; NULL if there is none. The caller frees it. */
char *mail_address_in(const char *mailbox);
