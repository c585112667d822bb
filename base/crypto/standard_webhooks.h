/* Signatures as the Standard Webhooks specification has them, for sending and for receiving. */
#pragma once

#include "base/clients/fetch.h"

#include <time.h>

/* Whether it is base64, with or without "whsec_" before it. */
bool standard_webhook_is_secret(const char *secret);

/* Adds the headers for a JSON body, with one signature for each secret. secrets ends with NULL. */
void standard_webhook_sign(struct fetch_request *request, const char *const *secrets,
                           const char *id, time_t now, const char *body);

/* Whether any v1 entry of the header signatures matches. The time is the caller's to judge. */
bool standard_webhook_verify(const char *secret, const char *id, const char *timestamp,
                             const char *body, size_t length, const char *signatures);
