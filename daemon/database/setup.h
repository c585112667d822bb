/* Getting the database ready for a daemon: the schema, the catalog, and what its settings allow. */
#pragma once

#include "daemon/settings/settings.h"

/* The query that puts a catalog in force, and the texts that it borrows. */
struct configuration {
    struct query query;
    char *catalog, *faults; /* one of them is NULL */
    char *warnings, *providers, *retention_s, *allowance_uses, *files;
};

/* Reads the catalog file. It blocks, and may run on any thread. The query's one value is why the
 * last good catalog stays in force, or NULL if this one is. */
void configuration_read(struct configuration *configuration, const struct settings *settings);
/* Logs the file's faults, or else its warnings. */
void configuration_log(const struct configuration *configuration);
void configuration_free(struct configuration *configuration);

enum setup_outcome {
    SETUP_DONE,
    SETUP_WITH_OLD_CATALOG, /* the error says why the file was refused */
    SETUP_LATER,            /* the server is away, and may come back */
    SETUP_FAILED,           /* someone has to mend something */
};

/* Blocks, and may run on any thread. */
enum setup_outcome setup_database(const struct settings *settings,
                                  const struct configuration *configuration, struct buf *error);

/* Adds a fault if a daemon on this database would refuse the catalog, and changes nothing. Returns
 * false, with the reason added to error, if the database could not say. */
MUST_CHECK bool catalog_try(PGconn *connection, const struct settings *settings,
                            const json_t *catalog, struct faults *faults, struct buf *error);
