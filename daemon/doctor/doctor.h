/* What `creditd doctor` examines. */
#pragma once

#include "daemon/doctor/findings.h"
#include "daemon/settings/settings.h"
#include "handlers/providers/models/hosts.h"
#include "handlers/providers/provider.h"

/* False if no server lets us in. catalog may be NULL. */
bool examine_database(struct findings *findings, const struct settings *settings,
                      const json_t *catalog);

struct examination {
    const struct service_settings *settings;
    const json_t *catalog; /* NULL if it has faults */
    bool is_daemon_up, rehearses;
};

/* Its settings and its key, and then all that the key can show. */
void examine_provider(struct findings *findings, const struct provider *provider,
                      const struct examination *examination);

/* The addresses in the settings. Only the public one is shown, as the others may hold a secret. */
/* Whether a daemon answers there. */
bool examine_public_url(struct findings *findings, const char *url);
/* Whether that daemon takes the provider's webhooks. */
void examine_route(struct findings *findings, const char *url);
void examine_published_keys(struct findings *findings, const char *url, const char *setting);
void examine_notify_url(struct findings *findings, const char *url);
void examine_mail(struct findings *findings, const struct service_settings *settings);

/* Writes a file to the store, reads it and deletes it. */
void examine_files(struct findings *findings, const struct service_settings *settings,
                   const json_t *catalog);

/* catalog may be NULL. */
void examine_model_host(struct findings *findings, const struct model_host *host,
                        const struct service_settings *settings, const json_t *catalog);
