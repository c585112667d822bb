#include "tests/scenario/world.h"

#include "base/runtime/loop.h"
#include "daemon/dev/private_postgres.h"

#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define PASSWORD "password-of-the-tests"

static const double WAIT_S_MAX = 60, PAUSE_S_MAX = 0.025;

static struct {
    char folder[32];
    char *binary;
    struct private_postgres postgres;
    int own_port, port; /* the daemons connect to the second, which may be the pooler's */
    pid_t pooler;
    int worlds;
    bool has_template;
} cluster = {.folder = "/tmp/creditd-test-XXXXXX"};

bool keep_waiting(double *deadline)
{
    if (*deadline == 0) {
        *deadline = monotonic_s() + WAIT_S_MAX;
        return true;
    }
    /* Ever less often, as looking takes time from the work that is waited for. */
    double waited_s = monotonic_s() - (*deadline - WAIT_S_MAX), pause_s = 0.002 + waited_s / 8;
    usleep((useconds_t)(1e6 * (pause_s < PAUSE_S_MAX ? pause_s : PAUSE_S_MAX)));
    return monotonic_s() < *deadline;
}

/* In the command, creditd is the binary if one is given, and else today's. */
static pid_t spawn_shell(const char *command, const char *binary, const json_t *settings,
                         const char *output_path)
{
    binary = binary != NULL ? binary : cluster.binary;
    char **environment = xcalloc(json_object_size(settings) + 4, sizeof *environment);
    char **next = environment;
    const char *name;
    json_t *value;
    *next++ = xasprintf("PATH=%.*s:%s:/usr/sbin", (int)(strrchr(binary, '/') - binary), binary,
                        getenv("PATH"));
    *next++ = xstrdup("UBSAN_OPTIONS=print_stacktrace=1");
    *next++ = xstrdup("TZ=America/Los_Angeles");
    json_object_foreach((json_t *)settings, name, value)
        *next++ = xasprintf("CREDITD_%s=%s", name, json_string_value(value));

    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, output_path,
                                     O_WRONLY | O_CREAT | O_APPEND, 0644);
    posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
    pid_t pid;
    if (posix_spawn(&pid, "/bin/sh", &actions, NULL,
                    (char *const *)(const char *[]){"sh", "-c", command, NULL}, environment) != 0)
        errx(1, "cannot run %s", command);
    posix_spawn_file_actions_destroy(&actions);
    while (next > environment)
        free(*--next);
    free(environment);
    return pid;
}

static int wait_for(pid_t pid)
{
    int status = -1;
    for (double deadline = 0; keep_waiting(&deadline);)
        if (waitpid(pid, &status, WNOHANG) == pid)
            return status;
    kill(pid, SIGKILL);
    waitpid(pid, &status, 0);
    return status;
}

/* Takes the statement. */
static void administer(char *statement)
{
    struct buf error = {0};
    PGconn *pg = pg_connect(cluster.postgres.url);
    if (!pg_do(pg, STATEMENT(statement), &error))
        errx(1, "%s: %s", statement, error.data);
    PQfinish(pg);
    free(statement);
}

void cluster_recover(void)
{
    struct buf error = {0};
    char *folder = xasprintf("%s/postgres", cluster.folder);
    /* No test here pulls the machine's plug. The zone shows any rule that would depend on it. */
    if (!private_postgres_start(&cluster.postgres, folder,
                                "-c fsync=off -c timezone=America/Santiago", &error))
        errx(1, "%s", error.data);
    free(folder);
}

static void cluster_crash(void)
{
    struct buf error = {0};
    if (!private_postgres_stop(&cluster.postgres, "immediate", &error))
        errx(1, "%s", error.data);
}

static void start_pooler(void)
{
    cluster.port = free_port(0);
    char *command = xasprintf(
        "cd %s && echo '\"owner\" \"" PASSWORD "\"' >users && "
        "printf '%%s\\n' '[databases]' '* = "
        "host=127.0.0.1 port=%d' '[pgbouncer]' "
        "listen_addr=127.0.0.1 listen_port=%d unix_socket_dir= auth_type=scram-sha-256 "
        "auth_file=users pool_mode=transaction "
        "server_idle_timeout=2 server_login_retry=0.1 >pooler.ini && exec pgbouncer %s pooler.ini",
        cluster.folder, cluster.own_port, cluster.port, geteuid() == 0 ? "-u postgres" : "");
    char *log = xasprintf("%s/pooler.log", cluster.folder);
    cluster.pooler = spawn_shell(command, NULL, NULL, log);
    for (double deadline = 0; free_port(cluster.port) == cluster.port;)
        if (!keep_waiting(&deadline))
            errx(1, "PgBouncer did not start; see %s", log);
    free(log);
    free(command);
}

void cluster_start(const char *binary, bool has_pooler)
{
    cluster.binary = realpath(binary, NULL);
    if (cluster.binary == NULL || mkdtemp(cluster.folder) == NULL ||
        chmod(cluster.folder, 0755) != 0)
        err(1, "%s", binary);
    cluster_recover();
    cluster.port = cluster.own_port = (int)strtol(strrchr(cluster.postgres.url, ':') + 1, NULL, 10);
    administer(xstrdup("CREATE ROLE owner LOGIN PASSWORD '" PASSWORD "'"));
    if (has_pooler)
        start_pooler();
}

void cluster_stop(void)
{
    if (cluster.pooler != 0) {
        kill(cluster.pooler, SIGTERM);
        wait_for(cluster.pooler);
    }
    cluster_crash();
    char *command = xasprintf("rm -rf %s %s", cluster.postgres.folder, cluster.folder);
    wait_for(spawn_shell(command, NULL, NULL, "/dev/null"));
    free(command);
    free(cluster.binary);
    private_postgres_free(&cluster.postgres);
}

static void make_template(void)
{
    administer(xstrdup("CREATE DATABASE migrated OWNER owner"));
    /* Not through a pooler, whose connections would stay and keep it from being copied. */
    json_t *settings = json_pack(
        "{s:o}", "DATABASE_URL",
        json_sprintf("postgresql://owner:" PASSWORD "@127.0.0.1:%d/migrated", cluster.own_port));
    char *log = xasprintf("%s/migrate.log", cluster.folder);
    if (wait_for(spawn_shell("creditd migrate", NULL, settings, log)) != 0)
        errx(1, "creditd migrate failed; see %s", log);
    free(log);
    json_decref(settings);
    cluster.has_template = true;
}

/* At its first use. Migrating is most of a short scenario's time, so one that begins by starting
 * today's daemon gets a copy of a migrated database. Any other gets an empty one. */
static void make_database(struct world *world, bool is_migrated)
{
    if (world->has_database)
        return;
    if (is_migrated && !cluster.has_template)
        make_template();
    administer(xasprintf("CREATE DATABASE world%d OWNER owner %s", world->number,
                         is_migrated ? "TEMPLATE migrated STRATEGY file_copy" : ""));
    world->has_database = true;
}

void world_open(struct world *world)
{
    int number = ++cluster.worlds;
    *world = (struct world){.number = number, .folder = xasprintf("%s/%d", cluster.folder, number)};
    mkdir(world->folder, 0755);
    world->admin_url = xasprintf("%s?dbname=world%d", cluster.postgres.url, number);
    world->settings = json_pack(
        "{s:o, s:s, s:s, s:s, s:s, s:s, s:s, s:s, s:s, s:s, s:s}", "DATABASE_URL",
        json_sprintf("postgresql://owner:" PASSWORD "@127.0.0.1:%d/world%d", cluster.port, number),
        "API_KEY", API_KEY, "JWT_SECRET", JWT_SECRET, "TEST_CLOCK", "1", "PUBLIC_URL",
        "https://credits.example.com", "STRIPE_WEBHOOK_SECRET", "whsec_stripe-of-the-tests",
        "KOFI_TOKEN", "kofi-token-of-the-tests", "KIE_WEBHOOK_SECRET", "kie-secret-of-the-tests",
        "HEYGEN_WEBHOOK_SECRET", "whsec_heygen-of-the-tests", "REPLICATE_WEBHOOK_SECRET",
        "whsec_cmVwbGljYXRlLW9mLXRoZS10ZXN0cw==", "CATALOG", "examples/starter.yaml");
}

void world_close(struct world *world)
{
    for (int i = 0; i < DAEMONS_MAX; i++)
        if (world->daemons[i].pid != 0)
            daemon_stop(world, i, SIGKILL);
    PQfinish(world->sql);
    json_decref(world->settings);
    free(world->release);
    free(world->admin_url);
    free(world->folder);
}

void world_crash_postgres(struct world *world)
{
    make_database(world, false); /* while that can still be done */
    PQfinish(world->sql);
    world->sql = NULL;
    cluster_crash();
}

PGconn *world_sql(struct world *world)
{
    make_database(world, false);
    if (PQstatus(world->sql) != CONNECTION_OK) {
        PQfinish(world->sql);
        world->sql = pg_connect(world->admin_url);
    }
    return world->sql;
}

char *world_path(const struct world *world, const char *name)
{
    return xasprintf("%s/%s", world->folder, name);
}

char *world_log(const struct world *world)
{
    struct buf log = {0};
    char *path = world_path(world, "log");
    if (!buf_read_file(&log, path, SIZE_MAX - 1))
        buf_truncate(&log, 0);
    free(path);
    return buf_take(&log);
}

void daemon_start(struct world *world, int index, const char *role)
{
    struct daemon *daemon = &world->daemons[index];
    make_database(world, world->release == NULL);
    json_t *settings = json_copy(world->settings);
    daemon->port = free_port(0);
    json_object_set_new(settings, "LISTEN", json_sprintf("127.0.0.1:%d", daemon->port));
    if (index == 0)
        json_object_set(world->settings, "LISTEN", json_object_get(settings, "LISTEN"));
    char *command = xasprintf("exec creditd serve --role %s", role),
         *log = world_path(world, "log");
    daemon->pid = spawn_shell(command, world->release, settings, log);
    free(log);
    free(command);
    json_decref(settings);
}

int daemon_stop(struct world *world, int index, int signal)
{
    pid_t pid = world->daemons[index].pid;
    world->daemons[index].pid = 0;
    kill(pid, signal);
    return wait_for(pid);
}

int world_run(struct world *world, const char *command, struct buf *output)
{
    make_database(world, false);
    char *path = world_path(world, "output");
    unlink(path);
    int status = wait_for(spawn_shell(command, world->release, world->settings, path));
    if (!buf_read_file(output, path, SIZE_MAX - 1))
        err(1, "%s", path);
    free(path);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
