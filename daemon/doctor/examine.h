/* The doctor's examinations. Each blocks, and only reads. */
#pragma once

#include "daemon/doctor/findings.h"
#include "daemon/settings/settings.h"
#include "handlers/providers/checkup.h"
#include "handlers/providers/client.h"

/* database.c. False if no server lets us in. catalog may be NULL. */
bool examine_database(struct findings *findings, const struct settings *settings,
                      const json_t *catalog);

/* addresses.c */
/* Whether a daemon answers there. */
bool examine_public_url(struct findings *findings, const char *url);
/* Whether that daemon takes the provider's webhooks. */
void examine_route(struct findings *findings, const char *url);
void examine_published_keys(struct findings *findings, const char *url, const char *setting);
void examine_notify_url(struct findings *findings, const char *url);
void examine_mail(struct findings *findings, const struct service_settings *settings);

/* One provider under examination. */
struct patient {
    struct findings *findings;
    struct client client;
    const struct checkup *checkup;
    char *webhook_url;
    json_t *products; /* the catalog's that are sold there: code -> what it buys */
};

/* provider.c. catalog may be NULL. */
void examine_provider(struct findings *findings, const struct provider *provider,
                      const struct service_settings *settings, const json_t *catalog,
                      bool is_daemon_up);
/* What a provider said. */
struct said {
    enum answer_kind kind;
    long status;
    json_t *json; /* owned; NULL unless ANSWER_OK */
    char *error;  /* owned; otherwise */
};
struct said patient_ask(const struct patient *patient, const char *path);
/* Notes that what was asked for could not be read, and why. */
void patient_skip(const struct patient *patient, const struct said *said, const char *what);
void said_free(struct said *said);

/* webhook.c and products.c. They need a key that works. */
void examine_webhook(const struct patient *patient);
void examine_products(const struct patient *patient);
