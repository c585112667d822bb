/* Presigned addresses for S3 and its likes, by AWS Signature Version 4. For any thread. */
#pragma once

#include "base/buf.h"

#include <time.h>

struct sigv4_key {
    const char *access, *secret, *region;
};

struct sigv4_request {
    const char *method;
    const char *url;   /* with a path that is encoded already, no default port and no query */
    const char *query; /* optional: encoded and sorted, with names in lower case */
    time_t now;
    int life_s;
};

/* Adds the address with which anybody can make that request. It leaves the body unsigned. */
void sigv4_presign(struct buf *out, const struct sigv4_key *key,
                   const struct sigv4_request *request);
