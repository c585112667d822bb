/* The schema creditd, from the SQL compiled into this binary. Tables change by numbered migration,
 * each run once; functions, their types and views are loaded afresh whenever their files differ. */
#pragma once

#include "base/postgres/pg.h"

/* One transaction, under a lock, so that daemons which start together migrate once.
 * Refuses a schema newer than this binary. Sets *applied to how many migrations it ran. */
MUST_CHECK bool schema_migrate(PGconn *connection, int *applied, struct buf *error);

/* For commands: whether the schema is exactly the version that this binary has. */
MUST_CHECK bool schema_check(PGconn *connection, struct buf *error);

int schema_version(void);
/* 0 if there is no schema yet; -1 on an error, which a newer schema is too. */
int schema_stored_version(PGconn *connection, struct buf *error);
/* Whether its version and its encoding will do. */
MUST_CHECK bool schema_server_is_fit(const PGconn *connection, struct buf *error);
