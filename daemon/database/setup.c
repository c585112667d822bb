#include "daemon/database/setup.h"

#include "base/formats/json.h"
#include "base/runtime/log.h"
#include "base/text/text.h"
#include "daemon/database/schema.h"
#include "daemon/settings/files.h"
#include "handlers/files/links.h"
#include "handlers/notify/notices.h"
#include "handlers/providers/provider.h"
#include "queue/schema_version.h"

#include <stdlib.h>
#include <string.h>

/* NULL if there is no store. */
static char *describe_files(const struct settings *settings)
{
    const struct file_settings *files = &settings->service.files;
    if (files->store == STORE_OFF)
        return NULL;
    json_t *terms = must(json_object());
    if (files->retention_s > 0)
        json_object_set_new(terms, "retention_s", json_integer(files->retention_s));
    if (settings->serves_links)
        json_object_set_new(terms, "link_base",
                            json_sprintf("%s" FILES_PATH, settings->service.public_url));
    char *text = json_to_text(terms);
    json_decref(terms);
    return text;
}

void configuration_read(struct configuration *c, const struct settings *settings)
{
    struct faults warnings = {0}, faults = {.warnings = &warnings};
    json_t *catalog = settings_catalog(settings, &faults),
           *described = providers_describe(&settings->service);
    *c = (struct configuration){.providers = json_to_text(described),
                                .retention_s = xasprintf("%lld", (long long)settings->retention_s)};
    c->allowance_uses = xasprintf("%lld", (long long)settings->allowance_uses);
    c->files = describe_files(settings);
    if (files_are_overlooked(&settings->service.files, catalog))
        buf_add_text(&warnings.text, FILES_NOT_COPIED ". " FILES_CHOICE "\n");
    if (catalog != NULL) {
        c->warnings = buf_take(&warnings.text);
        c->catalog = json_to_text(catalog);
    } else {
        c->faults = text_trim(buf_take(&faults.text));
    }
    c->query = *QUERY("SELECT creditd.configure($1, $2, $3, $4, " SCHEMA_VERSION ", $5, $6, $7)",
                      c->catalog, c->providers, notices_channels(&settings->service),
                      c->retention_s, c->faults, c->allowance_uses, c->files);
    json_decref(catalog);
    json_decref(described);
    buf_free(&warnings.text);
}

void configuration_log(const struct configuration *c)
{
    if (c->faults != NULL)
        log_lines(LOG_LEVEL_ERROR, c->faults);
    else if (c->warnings != NULL)
        log_lines(LOG_LEVEL_WARN, c->warnings);
}

void configuration_free(struct configuration *c)
{
    free(c->warnings);
    free(c->catalog);
    free(c->faults);
    free(c->providers);
    free(c->retention_s);
    free(c->allowance_uses);
    free(c->files);
    *c = (struct configuration){0};
}

static enum setup_outcome set_up(PGconn *connection, const struct configuration *configuration,
                                 struct buf *error)
{
    int applied;
    PGresult *rows = schema_migrate(connection, &applied, error)
                         ? pg_run(connection, &configuration->query, error)
                         : NULL;
    if (rows != NULL) {
        buf_add_text(error, PQgetvalue(rows, 0, 0));
        PQclear(rows);
        return error->length > 0 ? SETUP_WITH_OLD_CATALOG : SETUP_DONE;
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
        outcome = set_up(connection, configuration, error);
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

/* Today's functions come only with the upgrade, and this is the fault that is worth knowing before.
 */
static const char dropped_plan_query[] =
    "SELECT min(format('the plan \"%s\" is gone, but accounts use it; put it back, or move them to "
    "another plan first', plan)) FROM (SELECT DISTINCT plan FROM creditd.account) AS used "
    "WHERE plan IS NOT NULL AND $1::json -> 'plans' -> plan IS NULL";

bool catalog_try(PGconn *connection, const struct settings *settings, const json_t *catalog,
                 struct faults *faults, struct buf *error)
{
    int version = schema_stored_version(connection, error);
    if (version <= 0)
        return version == 0;
    char *text = json_to_text(catalog);
    const char *sql =
        version == schema_version() ? "SELECT creditd.catalog_offer($1)" : dropped_plan_query;
    PGresult *rows = pg_do(connection, STATEMENT("BEGIN; SET LOCAL lock_timeout = '5s'"), error)
                         ? pg_run(connection, QUERY(sql, text), error)
                         : NULL;
    bool has_answered = rows != NULL;
    faults->file = settings_catalog_name(settings);
    if (has_answered && !PQgetisnull(rows, 0, 0))
        faults_add(faults, 0, "%s", PQgetvalue(rows, 0, 0));
    PQclear(rows);
    PQclear(PQexec(connection, "ROLLBACK"));
    free(text);
    return has_answered;
}
