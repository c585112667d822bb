/* A billing_api's calls, for providers that answer in JSON. */
#pragma once

#include "handlers/providers/client.h"

struct json_call {
    const char *method; /* NULL for POST, or with no body and no form for GET */
    const char *path;   /* {{name}} stands for that field of the order */
    json_t *body;       /* taken */
    const char *form;   /* in place of a body */
    const char *idempotency_key;
    /* The result, or NULL if the reply lacks it. The order has gained `age_s`, the call's length.
     */
    json_t *(*read)(const json_t *reply, const json_t *order);

    /* The rest is optional. This call goes on from the result, which is added to the order. */
    billing_call_fn *then;
    /* After a failure: the call to make in its place, for which it may change the order, or NULL.
     */
    billing_call_fn *(*instead)(const struct answer *answer, json_t *order);
    /* Is read after a refusal or an unknown outcome: it may show that nothing is left to do. */
    const char *path_of_outcome;
    bool (*is_customer_gone)(const struct answer *answer);
};

void billing_call_json(const struct client *client, struct json_call call, const json_t *order,
                       billing_done_fn *done, void *context);

/* {url, id}, or NULL if there is no URL at url_path. */
json_t *page_result(const json_t *reply, const char *url_path, const char *id_path);
/* A `read` for a call that gives nothing. */
json_t *read_nothing(const json_t *reply, const json_t *order);
