#include "base/postgres/db.h"
#include "base/runtime/background.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"
#include "daemon/dev/private_postgres.h"
#include "tests/unit/units.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

enum { QUERIES = 6, THREADS = 6, PATIENCE_S = 20 };

static char folder[] = "/tmp/creditd-units-XXXXXX";
static struct private_postgres postgres;

static int start_postgres(UNUSED void **state)
{
    struct buf error = {0};
    assert_non_null(mkdtemp(folder));
    char *cluster = xasprintf("%s/postgres", folder);
    if (!private_postgres_start(&postgres, cluster, "-c fsync=off", &error))
        fail_msg("%s", error.data);
    free(cluster);
    return 0;
}

static int remove_one(const char *path, UNUSED const struct stat *status, UNUSED int kind,
                      UNUSED struct FTW *place)
{
    return remove(path);
}

static int remove_postgres(UNUSED void **state)
{
    bool is_gone = private_postgres_stop(&postgres, "immediate", NULL) &&
                   nftw(postgres.folder, remove_one, 8, FTW_DEPTH | FTW_PHYS) == 0 &&
                   nftw(folder, remove_one, 8, FTW_DEPTH | FTW_PHYS) == 0;
    private_postgres_free(&postgres);
    return !is_gone;
}

static void do_nothing(UNUSED void *context) {}

static void count_thread(void *count)
{
    ++*(int *)count;
}

static void count_outcome(void *counts, const struct db_result *result)
{
    ((int *)counts)[result->outcome]++;
}

static void run_until(struct event_base *base, const int *count, int wanted)
{
    for (double deadline = monotonic_s() + PATIENCE_S; *count < wanted && monotonic_s() < deadline;)
        event_base_loop(base, EVLOOP_NONBLOCK);
    assert_int_equal(*count, wanted);
}

static void end_other_sessions(void)
{
    struct buf error = {0};
    PGconn *connection = pg_connect(postgres.url);
    assert_true(pg_do(connection,
                      STATEMENT("SELECT pg_terminate_backend(pid, 20000) FROM pg_stat_activity "
                                "WHERE application_name = 'creditd' AND pid <> pg_backend_pid()"),
                      &error));
    PQfinish(connection);
}

/* libpq closes the socket while it writes, and one of the threads gets its number. */
TEST_BETWEEN(start_postgres, remove_postgres,
             a_connection_that_breaks_in_a_write_leaves_no_later_descriptor_unwatched)
{
    struct event_base *base = loop_new();
    struct db *db = db_new(base, postgres.url, "test", 1, PATIENCE_S);
    int outcomes[DB_UNAVAILABLE + 1] = {0}, threads_done = 0;
    db_send(db, STATEMENT("SELECT"), count_outcome, outcomes);
    run_until(base, &outcomes[DB_COMMITTED], 1);

    end_other_sessions();
    for (int i = 0; i < QUERIES; i++)
        db_send(db, STATEMENT("SELECT"), count_outcome, outcomes);
    for (int i = 0; i < THREADS; i++)
        assert_non_null(background_start(base, do_nothing, count_thread, &threads_done));
    run_until(base, &threads_done, THREADS);

    db_close(db);
    assert_int_not_equal(outcomes[DB_UNAVAILABLE], 0);
    db_free(db);
    event_base_free(base);
}
