/* A billing_api's calls, for providers that take and give JSON. */
#pragma once

#include "handlers/providers/client.h"

struct json_call {
    const char *method; /* NULL for POST, or with no body for GET */
    const char *path;   /* {{name}} stands for that field of the order */
    json_t *body;       /* taken */
    /* The result, or NULL if the reply lacks it. The order has gained `age_s`, the call's length.
     */
    json_t *(*read)(const json_t *reply, const json_t *order);
    bool (*is_customer_gone)(const struct answer *answer); /* optional */
    /* Optional. If the call is refused, this path is read: it may show that nothing is left to do.
     */
    const char *path_if_refused;
};

void billing_call_json(const struct client *client, struct json_call call, const json_t *order,
                       billing_done_fn *done, void *context);

/* {url}, or NULL if there is none at path. */
json_t *url_result(const json_t *reply, const char *path);
/* A provider's `authorize`, where the key is a bearer token. */
void authorize_by_bearer(struct fetch_request *request, const char *key,
                         const char *version_header);
