/* A PostgreSQL of our own, by initdb and pg_ctl, for `creditd dev` and the tests. It listens on
 * loopback only, with a generated password. */
#pragma once

#include "base/buf.h"

#include <sys/types.h>

struct private_postgres {
    char *url; /* of the database "postgres"; the port is kept between runs while it is free */

    char *folder, *programs; /* private */
    uid_t user;
    gid_t group;
};

/* Makes the cluster in folder if there is none, and starts it with these further server options.
 * Postgres will not run as root, and its own user may not be able to reach folder. So for root the
 * cluster is made under /var/tmp, and folder is a link to it. */
MUST_CHECK bool private_postgres_start(struct private_postgres *postgres, const char *folder,
                                       const char *options, struct buf *error);
/* mode is pg_ctl's: fast or immediate. */
MUST_CHECK bool private_postgres_stop(const struct private_postgres *postgres, const char *mode,
                                      struct buf *error);
void private_postgres_free(struct private_postgres *postgres);
