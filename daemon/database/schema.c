#include "daemon/database/schema.h"

#include "base/crypto/crypto.h"
#include "base/formats/json.h"
#include "base/runtime/asset.h"
#include "base/text/text.h"
#include "ledger/basics/languages.h"
#include "queue/schema_version.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum { SERVER_VERSION_MIN = 150000 };

/* The number of ".../migrations/0004_name.sql", or 0 for any other asset. */
static int migration_number(const struct asset *asset)
{
    const char *folder = strstr(asset->path, "/migrations/");
    return folder != NULL ? (int)strtol(folder + strlen("/migrations/"), NULL, 10) : 0;
}

int schema_version(void)
{
    int latest = 0;
    for (const struct asset *asset = assets; asset->path != NULL; asset++)
        latest = migration_number(asset) > latest ? migration_number(asset) : latest;
    assert(latest == strtol(SCHEMA_VERSION, NULL, 10));
    return latest;
}

static bool run_file(PGconn *connection, const struct asset *asset, struct buf *error)
{
    if (pg_do(connection, STATEMENT(asset->data), error))
        return true;
    buf_printf(error, " (in %s)", asset->path);
    return false;
}

/* The first column of the first row, as a number; -1 on an error. */
static int ask(PGconn *connection, const struct query *query, struct buf *error)
{
    PGresult *rows = pg_run(connection, query, error);
    int answer = rows != NULL ? (int)strtol(PQgetvalue(rows, 0, 0), NULL, 10) : -1;
    PQclear(rows);
    return answer;
}

int schema_stored_version(PGconn *connection, struct buf *error)
{
    int version = ask(connection,
                      STATEMENT("SELECT count(*) FROM pg_tables WHERE (schemaname, tablename) = "
                                "('creditd', 'migration')"),
                      error);
    if (version > 0)
        version = ask(connection,
                      STATEMENT("SELECT coalesce(max(version), 0) FROM creditd.migration"), error);
    if (version <= schema_version())
        return version;
    buf_printf(
        error,
        "the database has schema version %d, newer than the %d of this creditd (" CREDITD_VERSION
        "); "
        "run the newer creditd, or restore a backup from before the upgrade",
        version, schema_version());
    return -1;
}

static bool create_schema(PGconn *connection, struct buf *error)
{
    /* It may have been made for us, by someone who has the right to make schemas where we do not.
     */
    int exists =
        ask(connection, STATEMENT("SELECT count(*) FROM pg_namespace WHERE nspname = 'creditd'"),
            error);
    return exists >= 0 &&
           (exists > 0 || pg_do(connection, STATEMENT("CREATE SCHEMA creditd"), error)) &&
           pg_do(connection,
                 STATEMENT("CREATE TABLE creditd.migration (version integer PRIMARY KEY, "
                           "applied_at timestamptz NOT NULL DEFAULT now(), functions_digest text)"),
                 error);
}

/* Some released migrations make temporary things, for which the role may have no right. They get
 * ordinary ones, which they or a later migration drop. The caller frees the text. */
static char *with_nothing_temporary(const char *sql)
{
    static const char *const words[] = {"TEMPORARY ", "ON COMMIT DROP ", "pg_temp."};
    char *text = xstrdup(sql);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        for (char *at = text; (at = strstr(at, words[i])) != NULL;)
            memset(at, ' ', strlen(words[i]));
    return text;
}

static bool apply_migration(PGconn *connection, int number, struct buf *error)
{
    const struct asset *asset = assets;
    while (asset->path != NULL && migration_number(asset) != number)
        asset++;
    assert(asset->path != NULL);
    char *version = xasprintf("%d", number), *sql = with_nothing_temporary(asset->data);
    bool worked =
        run_file(connection, &(struct asset){.path = asset->path, .data = sql}, error) &&
        pg_do(connection, QUERY("INSERT INTO migration (version) VALUES ($1)", version), error);
    free(version);
    free(sql);
    return worked;
}

static bool is_functions_file(const struct asset *asset)
{
    return text_ends(asset->path, ".sql") && migration_number(asset) == 0 &&
           !text_starts(asset->path, "daemon/database/");
}

static void digest_functions(char hex[SHA256_HEX_SIZE])
{
    struct buf all = {0};
    for (const struct asset *asset = assets; asset->path != NULL; asset++)
        if (is_functions_file(asset) || text_starts(asset->path, LANGUAGES_FOLDER))
            buf_add(&all, asset->data, asset->size);
    struct digest digest = sha256(all.data, all.length);
    buf_free(&all);
    digest_hex(&digest, hex);
}

static bool load_functions(PGconn *connection, struct buf *error)
{
    struct buf paths = {0}, texts = {0};
    pg_array_start(&paths, PG_TEXT);
    pg_array_start(&texts, PG_TEXT);
    for (const struct asset *asset = assets; asset->path != NULL; asset++) {
        if (is_functions_file(asset)) {
            pg_array_add_text(&paths, asset->path);
            pg_array_add_text(&texts, asset->data);
        }
    }
    json_t *languages = language_words();
    char *words = json_to_text(languages);
    struct query load = *QUERY("SELECT load_files($2, $3, $1)", words);
    query_add_array(&load, &paths);
    query_add_array(&load, &texts);
    bool worked = run_file(connection, asset_find("daemon/database/load.sql"), error) &&
                  pg_do(connection, &load, error);
    json_decref(languages);
    free(words);
    buf_free(&paths);
    buf_free(&texts);
    return worked;
}

/* All at once, so that the migration cannot lose a deadlock when it is half done. A lost one here
 * gives the locks back, and costs a second. */
static const char lock_tables[] =
    "DO $$ BEGIN LOOP BEGIN EXECUTE (SELECT 'LOCK ' || string_agg(oid::regclass::text, ', ' ORDER "
    "BY relname <> 'clock') "
    "FROM pg_class WHERE relnamespace = 'creditd'::regnamespace AND relkind = 'r' AND "
    "pg_has_role(relowner, 'USAGE')); "
    "RETURN; EXCEPTION WHEN deadlock_detected THEN END; END LOOP; END $$";

/* A call that waits for those locks would go on with the old functions' bodies. Idle connections go
 * too, as they could start one before the commit. Those that wait to migrate are left alone. */
static const char end_older_daemons_calls[] =
    "SELECT pg_stat_clear_snapshot(); SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
    "WHERE (datname, usename, application_name) = (current_database(), session_user, 'creditd') "
    "AND pid <> pg_backend_pid() AND query NOT LIKE '%6372656469746401%'";

static bool bring_up_to_date(PGconn *connection, int version, int *applied, struct buf *error)
{
    char digest[SHA256_HEX_SIZE];
    digest_functions(digest);
    int same = ask(connection,
                   QUERY("SELECT count(*) FROM migration WHERE functions_digest = $1 "
                         "AND version = (SELECT max(version) FROM migration)",
                         digest),
                   error);
    if (same < 0 || (same > 0 && version == schema_version()))
        return same > 0;
    bool is_upgrade = version > 0 && version < schema_version();
    bool worked = (!is_upgrade || pg_do(connection, STATEMENT(lock_tables), error)) &&
                  run_file(connection, asset_find("daemon/database/unload.sql"), error);
    for (; worked && version < schema_version(); ++*applied)
        worked = apply_migration(connection, ++version, error);
    return worked && load_functions(connection, error) &&
           pg_do(connection,
                 QUERY("UPDATE migration SET functions_digest = $1 "
                       "WHERE version = (SELECT max(version) FROM migration)",
                       digest),
                 error) &&
           (!is_upgrade || pg_do(connection, STATEMENT(end_older_daemons_calls), error));
}

bool schema_server_is_fit(const PGconn *connection, struct buf *error)
{
    if (PQserverVersion(connection) < SERVER_VERSION_MIN)
        buf_printf(error, "this is PostgreSQL %s; creditd needs 15 or later",
                   PQparameterStatus(connection, "server_version"));
    else if (!text_is(PQparameterStatus(connection, "server_encoding"), "UTF8"))
        buf_add_text(error, "the database is not UTF-8; make one with: createdb --encoding=UTF8 "
                            "--template=template0 NAME");
    else
        return true;
    return false;
}

bool schema_migrate(PGconn *connection, int *applied, struct buf *error)
{
    /* Functions take this search path as their own. Their bodies are not checked, so they may call
     * each other in any order. */
    static const char begin[] =
        "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0; SET LOCAL "
        "lock_timeout = 0;"
        "SELECT pg_advisory_xact_lock(x'6372656469746401'::bigint);"
        "SET LOCAL search_path = creditd, pg_temp; SET LOCAL check_function_bodies = off";
    if (!schema_server_is_fit(connection, error))
        return false;
    int version =
        pg_do(connection, STATEMENT(begin), error) ? schema_stored_version(connection, error) : -1;
    bool worked = version > 0 || (version == 0 && create_schema(connection, error));
    *applied = 0;
    worked = worked && bring_up_to_date(connection, version, applied, error) &&
             pg_do(connection, STATEMENT("COMMIT"), error);
    if (!worked)
        PQclear(PQexec(connection, "ROLLBACK"));
    return worked;
}

bool schema_check(PGconn *connection, struct buf *error)
{
    int version = schema_stored_version(connection, error);
    if (version >= 0 && version < schema_version())
        buf_printf(
            error,
            "the database has schema version %d, and this creditd needs %d; run: creditd migrate",
            version, schema_version());
    return version == schema_version();
}
