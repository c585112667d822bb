#include "daemon/database/setup.h"

#include "base/formats/json.h"
#include "base/runtime/log.h"
#include "daemon/database/schema.h"
#include "handlers/notify/notices.h"
#include "handlers/providers/provider.h"
#include "queue/schema_version.h"

#include <stdlib.h>
#include <string.h>

bool configuration_read(struct configuration *c, const struct settings *settings,
                        struct faults *faults)
{
    *c = (struct configuration){0};
    struct faults warnings = {0};
    faults->warnings = &warnings;
    json_t *catalog = settings_catalog(settings, faults);
    faults->warnings = NULL;
    if (catalog != NULL)
        log_lines(LOG_LEVEL_WARN, buf_text(&warnings.text));
    buf_free(&warnings.text);
    if (catalog == NULL)
        return false;
    json_t *described = providers_describe(&settings->service);
    c->catalog = json_to_text(catalog);
    c->providers = json_to_text(described);
    c->retention_s = xasprintf("%lld", (long long)settings->retention_s);
    c->query = *QUERY("SELECT creditd.configure($1, $2, $3, $4, " SCHEMA_VERSION ")", c->catalog,
                      c->providers, notices_channels(&settings->service), c->retention_s);
    json_decref(catalog);
    json_decref(described);
    return true;
}

void configuration_free(struct configuration *c)
{
    free(c->catalog);
    free(c->providers);
    free(c->retention_s);
    *c = (struct configuration){0};
}

static enum setup_outcome set_up(PGconn *connection, const struct settings *settings,
                                 const struct configuration *configuration, struct buf *error)
{
    int applied;
    if (schema_migrate(connection, &applied, error)) {
        buf_printf(error, "%s: ", settings_catalog_name(settings));
        if (pg_do(connection, &configuration->query, error))
            return SETUP_DONE;
    }
    bool may_pass = PQstatus(connection) != CONNECTION_OK ||
                    strstr(buf_text(error), "deadlock detected") != NULL;
    return may_pass ? SETUP_LATER : SETUP_FAILED;
}

/* From a server that is up: a standby until it is promoted, or one that is slow or full. */
static bool refusal_may_pass(const char *error)
{
    static const char *const signs[] = {"read-only", "timeout expired", "too many",
                                        "connection slots", "the database system is"};
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (strstr(error, signs[i]) != NULL)
            return true;
    return false;
}

enum setup_outcome setup_database(const struct settings *settings,
                                  const struct configuration *configuration, struct buf *error)
{
    PGconn *connection = pg_connect(settings->database_url);
    bool is_server_up = PQstatus(connection) == CONNECTION_OK || pg_is_up(settings->database_url);
    if (is_server_up && PQstatus(connection) != CONNECTION_OK) {
        PQfinish(connection); /* It may have come up only just now. */
        connection = pg_connect(settings->database_url);
    }

    enum setup_outcome outcome = SETUP_LATER;
    if (PQstatus(connection) == CONNECTION_OK) {
        outcome = set_up(connection, settings, configuration, error);
    } else {
        pg_describe(connection, NULL, error);
        if (is_server_up && !refusal_may_pass(buf_text(error))) {
            buf_add_text(error, "; check CREDITD_DATABASE_URL");
            outcome = SETUP_FAILED;
        }
    }
    PQfinish(connection);
    return outcome;
}
