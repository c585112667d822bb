/* A header that has a Unix time, and one or more HMAC-SHA256 in hex of that time and the whole
 * body. */
#pragma once

#include "handlers/providers/provider.h"

struct timed_signature {
    const char *header;
    const char *time_name, *mac_name; /* each with its "=" */
    char separator;                   /* between the header's elements */
    char joint;                       /* between the time and the body, in what is signed */
};

enum authenticity timed_signature_verify(const struct timed_signature *scheme,
                                         struct delivery *delivery, const char *secret);
void timed_signature_sign(const struct timed_signature *scheme, const char *text,
                          const char *secret, time_t now, struct signed_event *out);
