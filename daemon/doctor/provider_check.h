/* One provider under examination, and asking it something. Each call blocks. */
#pragma once

#include "daemon/doctor/findings.h"
#include "handlers/providers/checkup.h"
#include "handlers/providers/client.h"

struct provider_check {
    struct findings *findings;
    struct client client;
    const struct checkup *checkup;
    const json_t *catalog; /* NULL if it has faults */
    json_t *products;      /* the catalog's that are sold there: code -> what it buys */
    char *webhook_url;
};

/* What a provider said. */
struct said {
    enum answer_kind kind;
    long status;
    json_t *json; /* owned; NULL unless ANSWER_OK */
    char *error;  /* owned; otherwise */
    bool lacks_version;
};

/* Whether a Checkout sells this one of its products: the first of its pack, or of its plan and
 * interval. */
bool check_sells(const struct provider_check *check, const char *code);
/* The catalog's pack or plan that one of its products buys. */
const json_t *check_item(const struct provider_check *check, const json_t *bought);

struct said check_ask(const struct provider_check *check, const char *path);
/* Notes that what was asked for could not be read, and why. */
void check_skip(const struct provider_check *check, const struct said *said, const char *what);
void said_free(struct said *said);

/* The checks that need a key that works. */
/* The provider's own side of the webhook: its address, its events and its secret. */
void examine_webhook(const struct provider_check *check);
/* The ids in the catalog, against what the provider sells under them. */
void examine_products(const struct provider_check *check);
/* Opens the Checkouts that buyers will open, to hear a refusal before they do. It refuses a key
 * that takes real money. */
void rehearse(const struct provider_check *check, const struct service_settings *settings);
