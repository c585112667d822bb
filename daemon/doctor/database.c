#include "daemon/doctor/doctor.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/database/schema.h"
#include "daemon/database/setup.h"

#include <stdlib.h>
#include <string.h>

/* A migration alters tables, which only their owner may do. */
static const char rights_query[] =
    "SELECT quote_ident(current_user) AS role, CASE "
    "WHEN n.oid IS NULL THEN has_database_privilege(current_database(), 'CREATE') "
    "ELSE has_schema_privilege(n.oid, 'USAGE') AND has_schema_privilege(n.oid, 'CREATE') "
    "AND NOT EXISTS (SELECT FROM pg_class WHERE (relnamespace, relname) = (n.oid, 'migration') "
    "AND NOT pg_has_role(relowner, 'USAGE')) END AS suffice, n.oid AS schema "
    "FROM (SELECT) AS one LEFT JOIN pg_namespace AS n ON nspname = 'creditd'";

static bool has_rights(struct findings *f, PGconn *pg, struct buf *error)
{
    PGresult *rows = pg_run(pg, STATEMENT(rights_query), error);
    if (rows == NULL)
        return false;
    const char *role = pg_value(rows, 0, "role");
    bool suffice = text_is(pg_value(rows, 0, "suffice"), "t");
    if (!suffice && pg_value(rows, 0, "schema") == NULL) {
        found(f, FOUND_FAULT, "The role %s may not create creditd's schema", role);
        mend_by(f, "Have an administrator run: CREATE SCHEMA creditd AUTHORIZATION %s", role);
    } else if (!suffice) {
        found(f, FOUND_FAULT, "The schema creditd, or its tables, belong to another role than %s",
              role);
        mend_by(f, "Connect as the role that owns them, or have an administrator hand them over");
    }
    PQclear(rows);
    return suffice;
}

static void examine_catalog_in_force(struct findings *f, PGconn *pg, struct buf *error)
{
    PGresult *rows = pg_run(pg, STATEMENT("SELECT catalog_fault FROM creditd.config"), error);
    if (rows != NULL && !PQgetisnull(rows, 0, 0)) {
        char *first = xstrndup(PQgetvalue(rows, 0, 0), strcspn(PQgetvalue(rows, 0, 0), "\n"));
        found(f, FOUND_FAULT, "The last good catalog is in force, as a newer one was refused: %s",
              first);
        mend_by(f, "Mend the catalog until creditd check passes, and then reload");
        free(first);
    }
    PQclear(rows);
}

static void examine_catalog_fit(struct findings *f, PGconn *pg, const struct settings *settings,
                                const json_t *catalog, struct buf *error)
{
    struct faults faults = {0};
    if (catalog_try(pg, settings, catalog, &faults, error))
        found_lines(f, FOUND_FAULT, buf_text(&faults.text));
    buf_free(&faults.text);
}

static void examine_schema(struct findings *f, PGconn *pg, struct buf *error)
{
    const char *server = PQparameterStatus(pg, "server_version");
    int version = schema_stored_version(pg, error);
    if (version == 0) {
        found(f, FOUND_OK, "PostgreSQL %s answers, and creditd will make its tables when it starts",
              server);
    } else if (version == schema_version()) {
        found(f, FOUND_OK, "PostgreSQL %s answers, and the schema is up to date", server);
        examine_catalog_in_force(f, pg, error);
    } else if (version > 0) {
        found(f, FOUND_WARNING, "The schema has version %d, and this creditd needs %d", version,
              schema_version());
        mend_by(f, "Take a backup, and then start the daemon or run: creditd migrate");
    }
}

bool examine_database(struct findings *f, const struct settings *settings, const json_t *catalog)
{
    const char *url = settings->database_url;
    struct buf error = {0};
    PGconn *pg = pg_connect(url);
    bool is_connected = PQstatus(pg) == CONNECTION_OK;
    if (!is_connected) {
        pg_describe(pg, NULL, &error);
        found(f, FOUND_FAULT, "There is no connection: %s", buf_text(&error));
        mend_by(f, pg_is_up(url)
                       ? "Check the user, the password and the database in DATABASE_URL"
                       : "Start the server, or check the host and the port in DATABASE_URL");
    } else {
        if (schema_server_is_fit(pg, &error) && has_rights(f, pg, &error)) {
            examine_schema(f, pg, &error);
            if (catalog != NULL && error.length == 0)
                examine_catalog_fit(f, pg, settings, catalog, &error);
        }
        found_lines(f, FOUND_FAULT, buf_text(&error));
    }
    PQfinish(pg);
    buf_free(&error);
    return is_connected;
}
