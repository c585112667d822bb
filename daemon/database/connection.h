/* A command's settings, and its connection to the database. */
#pragma once

#include "daemon/settings/settings.h"

struct connection {
    struct settings settings;
    PGconn *pg;
    struct buf error; /* for pg_run and its kin */
};

/* Returns EXIT_SUCCESS, or the exit status after saying what is wrong. Close it either way. */
int connection_open(struct connection *connection, bool needs_current_schema);
/* Says what connection->error holds, and returns the exit status. */
int connection_complain(const struct connection *connection);
void connection_close(struct connection *connection);
