/* The search for secrets that a daemon has stored or logged. */
#include "base/crypto/crypto.h"
#include "base/formats/form.h"
#include "base/text/text.h"
#include "tests/scenario/run.h"

#include <stdlib.h>
#include <string.h>

/* A shorter one would be found by chance. */
enum { SECRET_BYTES_MIN = 8 };

static void note_spelling(struct run *run, const char *bytes, size_t length)
{
    if (length >= SECRET_BYTES_MIN && text_is_clean(bytes, length))
        json_object_setn_new(run->secrets, bytes, length, json_true());
}

void secret_note(struct run *run, const char *secret)
{
    struct buf in_form = {0}, decoded = {0};
    note_spelling(run, secret, strlen(secret));
    percent_encode(&in_form, secret, strlen(secret));
    note_spelling(run, in_form.data, in_form.length);
    if (text_starts(secret, "whsec_")) {
        const char *key = secret + strlen("whsec_");
        note_spelling(run, key, strlen(key));
        if (base64_decode(&decoded, key, strlen(key)))
            note_spelling(run, decoded.data, decoded.length);
    }
    buf_free(&in_form);
    buf_free(&decoded);
}

static void note_list(struct run *run, const char *list)
{
    char *copy = xstrdup(list);
    for (char *rest = copy; rest != NULL;)
        secret_note(run, text_trim(strsep(&rest, ",\n")));
    free(copy);
}

/* As in "scheme://user:password@host". */
static void note_password(struct run *run, const char *url)
{
    const char *user = strstr(url, "://"), *end = strrchr(url, '@');
    const char *colon = user != NULL ? strchr(user + 1, ':') : NULL;
    if (colon != NULL && end != NULL && colon < end)
        note_spelling(run, colon + 1, (size_t)(end - colon - 1));
}

static void note_setting(struct run *run, const char *name, const char *value)
{
    if (text_ends(name, "_KEY") || text_ends(name, "_SECRET") || text_ends(name, "_TOKEN"))
        note_list(run, value);
    else if (text_ends(name, "_URL"))
        note_password(run, value);
}

void secrets_note_settings(struct run *run)
{
    const char *name;
    json_t *value;
    json_object_foreach(run->world.settings, name, value) {
        struct buf file = {0};
        if (!text_ends(name, "_FILE")) {
            note_setting(run, name, json_string_value(value));
        } else if (buf_read_file(&file, json_string_value(value), 1 << 20)) {
            char *setting = xstrndup(name, strlen(name) - strlen("_FILE"));
            note_setting(run, setting, buf_text(&file));
            free(setting);
        }
        buf_free(&file);
    }
}

/* A row's text has each bytea in hex. */
static const char tables_with_secrets[] =
    "SELECT string_agg(relname, ' ' ORDER BY relname) FROM pg_class "
    "WHERE relnamespace = to_regnamespace('creditd') AND relkind IN ('r', 'm') "
    "AND xpath_exists('//found', query_to_xml(format("
    "  'SELECT true AS found FROM %s AS whole_row WHERE whole_row::text ~ %L LIMIT 1', "
    "  oid::regclass, (SELECT string_agg(regexp_replace(secret, '\\W', '\\\\\\&', 'g') || '|' || "
    "                                    encode(convert_to(secret, 'UTF8'), 'hex'), '|') "
    "                  FROM unnest($1::text[]) AS secret)), false, false, ''))";

static bool is_any_logged(struct run *run)
{
    char *log = world_log(&run->world);
    bool is_logged = false;
    const char *secret;
    json_t *value;
    json_object_foreach(run->secrets, secret, value)
        is_logged = is_logged || strstr(log, secret) != NULL;
    free(log);
    return is_logged;
}

static PGresult *search_tables(struct run *run)
{
    struct buf secrets = {0};
    struct query query = {.sql = tables_with_secrets};
    const char *secret;
    json_t *value;
    pg_array_start(&secrets, PG_TEXT);
    json_object_foreach(run->secrets, secret, value)
        pg_array_add_text(&secrets, secret);
    query_add_array(&query, &secrets);
    PGresult *rows = pg_run(world_sql(&run->world), &query, &run->fault);
    buf_free(&secrets);
    return rows;
}

/* expected is "none", or the tables that hold a secret and then "log" if that does. */
bool step_leaks(struct run *run, UNUSED char *words, char *expected)
{
    PGresult *rows = search_tables(run);
    if (rows == NULL)
        return failed(run, " (in the search for secrets)");
    char *places = xasprintf("%s%s", PQgetvalue(rows, 0, 0), is_any_logged(run) ? " log" : "");
    const char *found = places[0] != '\0' ? text_trim(places) : "none";
    bool passed = text_is(found, expected) || failed(run, "secrets were found in: %s", found);
    free(places);
    PQclear(rows);
    return passed;
}
