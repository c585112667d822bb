/* The steps that act on processes, files, the database and the stand-in. */
#include "base/formats/json.h"
#include "base/text/text.h"
#include "tests/scenario/run.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

/* "NAME", with the file's text indented under it. $NAME is then its path. */
bool step_file(struct run *run, char *words, UNUSED char *expected)
{
    const char *name = next_word(&words);
    char *path = world_path(&run->world, name), *text = xasprintf("%s\n", words);
    bool is_written = file_write(path, text);
    json_set_text(run->variables, name, path);
    free(text);
    free(path);
    return is_written || failed(run, "cannot write %s", name);
}

/* A path, or the catalog's text indented under it. */
bool step_catalog(struct run *run, char *words, UNUSED char *expected)
{
    struct buf text = {0};
    char *path = world_path(&run->world, "catalog.yaml");
    if (!buf_read_file(&text, words, 1 << 20))
        buf_add_text(&text, words);
    bool is_written = file_write(path, text.data);
    json_set_text(run->world.settings, "CATALOG", path);
    buf_free(&text);
    free(path);
    return is_written || failed(run, "cannot write the catalog");
}

bool step_set(struct run *run, char *words, UNUSED char *expected)
{
    const char *name = next_word(&words);
    json_set_text(run->world.settings, name, words);
    return true;
}

/* "[ROLE]...": one daemon for each, all at once. */
bool step_start(struct run *run, char *words, UNUSED char *expected)
{
    /* Starting tries held events again, and with a role given there may be no worker to do it. */
    bool has_worker = words[0] == '\0';
    run->has_started = true;
    secrets_note_settings(run);
    for (int index = 0, started = 0; index < DAEMONS_MAX && (words[0] != '\0' || started == 0);
         index++) {
        if (run->world.daemons[index].pid == 0) {
            daemon_start(&run->world, index, words[0] != '\0' ? next_word(&words) : "all");
            started++;
        }
    }
    for (int index = 0; index < DAEMONS_MAX && !run->is_unsettled; index++)
        if (run->world.daemons[index].pid != 0 && !await_ready(run, index))
            return false;
    return !has_worker || settle(run);
}

bool ensure_started(struct run *run)
{
    if (run->has_started)
        return true;
    return step_start(run, (char[]){""}, NULL) && await_ready(run, 0);
}

bool step_stop(struct run *run, UNUSED char *words, UNUSED char *expected)
{
    for (int index = 0; index < DAEMONS_MAX; index++) {
        int status =
            run->world.daemons[index].pid != 0 ? daemon_stop(&run->world, index, SIGTERM) : 0;
        if (status != 0)
            return failed(run, "the daemon did not stop cleanly: its wait status is %d", status);
    }
    return true;
}

bool step_kill(struct run *run, UNUSED char *words, UNUSED char *expected)
{
    daemon_stop(&run->world, 0, SIGKILL);
    return true;
}

/* "PATH": the binary of a release, which runs until the step "upgrade". */
bool step_release(struct run *run, char *words, UNUSED char *expected)
{
    free(run->world.release);
    run->world.release = realpath(words, NULL);
    return run->world.release != NULL || failed(run, "there is no %s", words);
}

#define PUBLIC_ROWS \
    "(SELECT account, 0 AS id, to_jsonb(b) AS fields FROM creditd.balances AS b UNION ALL " \
    "SELECT account, id, to_jsonb(e) FROM creditd.entries AS e)"

/* Today's binary takes over. Migrating must leave every balance and entry as it was. */
bool step_upgrade(struct run *run, UNUSED char *words, UNUSED char *expected)
{
    static const char *const steps[] = {
        "stop",
        ("sql CREATE TEMPORARY TABLE earlier AS " PUBLIC_ROWS),
        "run creditd migrate",
        ("sql SELECT earlier.fields, later.fields FROM earlier FULL JOIN " PUBLIC_ROWS " AS later "
         "USING (account, id) WHERE (later.fields @> earlier.fields) IS NOT TRUE -> "),
        "start",
        "run creditd audit",
    };
    if (run->world.release == NULL)
        return failed(run, "no release is running");
    free(run->world.release);
    run->world.release = NULL;
    for (size_t i = 0; i < COUNT_OF(steps); i++)
        if (!run_step(run, steps[i]))
            return failed(run, "in: %s", steps[i]);
    return true;
}

static size_t times_logged(const struct run *run, const char *text)
{
    char *log = world_log(&run->world);
    size_t count = 0;
    for (const char *at = log; (at = strstr(at, text)) != NULL; at++)
        count++;
    free(log);
    return count;
}

bool step_logged(struct run *run, char *words, UNUSED char *expected)
{
    for (double deadline = 0; keep_waiting(&deadline);)
        if (times_logged(run, words) > 0)
            return true;
    return failed(run, "it was never logged");
}

/* Waits for the daemon to say that it has reloaded, or that it has not. */
bool step_reload(struct run *run, UNUSED char *words, UNUSED char *expected)
{
    size_t before = times_logged(run, " reloaded");
    kill(run->world.daemons[0].pid, SIGHUP);
    for (double deadline = 0; keep_waiting(&deadline);)
        if (times_logged(run, " reloaded") > before)
            return settle(run);
    return failed(run, "the daemon said nothing of a reload");
}

bool step_postgres(struct run *run, char *words, UNUSED char *expected)
{
    run->expects_errors = true;
    if (text_is(words, "crash"))
        world_crash_postgres(&run->world);
    else
        cluster_recover();
    return true;
}

/* expected is the rows, as "a|b; c|d", or "error" and part of its message. */
bool step_sql(struct run *run, char *words, char *expected)
{
    if (!ensure_started(run))
        return false;
    struct buf got = {0}, error = {0};
    PGresult *rows = pg_run(world_sql(&run->world), STATEMENT(words), &error);
    for (int row = 0; row < PQntuples(rows); row++)
        for (int column = 0; column < PQnfields(rows); column++)
            buf_printf(&got, "%s%s",
                       column > 0 ? "|"
                       : row > 0  ? "; "
                                  : "",
                       PQgetvalue(rows, row, column));
    bool passed = text_starts(expected, "error ")
                      ? strstr(buf_text(&error), expected + strlen("error ")) != NULL
                      : rows != NULL && (expected == NULL || text_is(expected, buf_text(&got)));
    if (!passed)
        failed(run, "got %s%s", buf_text(&got), buf_text(&error));
    PQclear(rows);
    buf_free(&got);
    buf_free(&error);
    return passed;
}

/* expected is the exit status, then on each line something that the output must hold. */
bool step_run(struct run *run, char *words, char *expected)
{
    struct buf output = {0};
    secrets_note_settings(run);
    int status = world_run(&run->world, words, &output);
    bool passed = status == (expected != NULL ? strtol(next_word(&expected), NULL, 10) : 0);
    while (passed && expected != NULL)
        passed = strstr(output.data, strsep(&expected, "\n")) != NULL;
    if (!passed)
        failed(run, "it exited with %d, after printing:\n%s", status, output.data);
    buf_free(&output);
    return passed;
}

/* "METHOD PART-OF-URL [DELAYms]", answered with "STATUS BODY", "STATUS @FILE", "hang" or "hang-up".
 */
static bool add_rule(struct run *run, char *words, char *answer, bool is_once)
{
    struct stand_in_rule rule = {.header = run->header, .is_once = is_once};
    rule.method = next_word(&words);
    rule.url_part = next_word(&words);
    rule.delay_ms = (int)strtol(words, NULL, 10);
    const char *status = next_word(&answer);
    rule.status = text_is(status, "hang")      ? STAND_IN_HANGS
                  : text_is(status, "hang-up") ? STAND_IN_HANGS_UP
                                               : (int)strtol(status, NULL, 10);
    struct buf file = {0};
    bool is_read = answer[0] != '@' || buf_read_file(&file, answer + 1, SENT_FILE_BYTES_MAX);
    rule.body = answer[0] == '@' ? buf_text(&file) : answer;
    stand_in_add(run->stand_in, &rule);
    buf_free(&file);
    free(run->header);
    run->header = NULL;
    return is_read || failed(run, "cannot read %s", answer + 1);
}

bool step_when(struct run *run, char *words, char *expected)
{
    return add_rule(run, words, expected, false);
}

bool step_once(struct run *run, char *words, char *expected)
{
    return add_rule(run, words, expected, true);
}

/* "METHOD PART-OF-URL"; expected is "COUNT [the last one, as JSON]", or an array of them all. */
bool step_calls(struct run *run, char *words, char *expected)
{
    const char *method = next_word(&words);
    json_t *requests = stand_in_requests(run->stand_in, method, words);
    size_t count = json_array_size(requests);
    bool passed;
    if (expected[0] == '[')
        passed = json_fits(run, expected, requests);
    else if (strtoul(next_word(&expected), NULL, 10) != count)
        passed = failed(run, "there were %zu", count);
    else
        passed =
            expected[0] == '\0' || json_fits(run, expected, json_array_get(requests, count - 1));
    json_decref(requests);
    return passed;
}
