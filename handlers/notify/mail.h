/* Turns a notice into a mail, from a template in the account's language. */
#pragma once

#include "handlers/service.h"

/* notice is the outbox's JSON, whose type names the template. done runs as smtp_send's does, or at
 * once if no mail can be made of it. */
void mail_send(const struct service *service, const char *id, const char *notice,
               smtp_done_fn *done, void *context);

/* The address in "Name <address>" or "address"; NULL if there is none. The caller frees it. */
char *mail_address_in(const char *mailbox);
