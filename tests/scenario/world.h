/* What a scenario runs in: its own database on a throw-away Postgres, and real daemons. */
#pragma once

#include "base/postgres/pg.h"

#include <jansson.h>
#include <sys/types.h>

enum { DAEMONS_MAX = 2 };
#define API_KEY "api-key-of-the-tests"
#define JWT_SECRET "jwt-secret-of-the-tests-0123456789"

struct daemon {
    pid_t pid; /* 0 if it is not running */
    int port;
};

struct world {
    int number;
    bool has_database;
    char *folder;     /* for this scenario's files */
    char *admin_url;  /* as the superuser */
    char *release;    /* a binary that runs in place of today's, or NULL */
    json_t *settings; /* name after CREDITD_ -> value */
    struct daemon daemons[DAEMONS_MAX];
    PGconn *sql;
};

/* Once for all scenarios. The daemons are never superusers, and with a pooler go through PgBouncer.
 */
void cluster_start(const char *binary, bool has_pooler);
void cluster_stop(void);
void cluster_recover(void);

void world_open(struct world *world);
void world_close(struct world *world);
void world_crash_postgres(struct world *world);
PGconn *world_sql(struct world *world);
/* The caller frees these. */
char *world_path(const struct world *world, const char *name);
char *world_log(const struct world *world);

/* Does not wait for it to be ready. */
void daemon_start(struct world *world, int index, const char *role);
/* Returns its wait status. */
int daemon_stop(struct world *world, int index, int signal);
/* Runs a shell command in which creditd is the binary, and returns its exit status. */
int world_run(struct world *world, const char *command, struct buf *output);

/* For the head of a loop that waits for a condition: false once it has been too long. */
bool keep_waiting(double *deadline);
