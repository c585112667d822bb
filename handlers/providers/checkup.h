/* What `creditd doctor` can ask a provider about its set-up. Each path is for a GET that changes
 * nothing, and what a provider cannot tell is NULL. */
#pragma once

#include "base/formats/json.h"

struct provider_settings;

/* Everything in it is borrowed from the reply. */
struct endpoint {
    const char *url, *secret;
    bool is_enabled;
    const json_t *events;    /* of names, or of objects with a `name`; NULL or "*" for all */
    const char *flaw, *mend; /* optional: why its deliveries would be of no use */
};

struct endpoint_list {
    const char *path, *items;
    const char *more; /* optional: where the reply says that it is not the whole list */
    struct endpoint (*read)(const json_t *item);
    /* Adds all the types that creditd acts on, with commas between. */
    void (*add_events)(struct buf *out);
    /* Those without which it is a fault, always or if the catalog sells plans there. Each ends with
     * NULL. */
    const char *const *vital_events, *const *vital_events_for_plans;
};

struct product {
    bool is_on_sale;
    const char *interval; /* NULL if it is paid for once */
};

struct product_kind {
    const char *code; /* as in the catalog's keys */
    const char *path; /* the id follows */
    struct product (*read)(const json_t *reply);
};

struct checkup {
    const char *key_path;
    bool key_path_is_absent; /* so that 404 is the answer to a good key */
    const char *key_mend;    /* optional: what else may be wrong with a key that is refused */

    const struct endpoint_list *endpoints;
    const char *secret_path, *secret_field; /* for one secret that serves the whole account */
    const struct product_kind *products;    /* ends with a NULL code */
};
