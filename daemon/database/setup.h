/* Getting the database ready for a daemon: the schema, the catalog, and what its settings allow. */
#pragma once

#include "daemon/settings/settings.h"

/* The query that puts a catalog in force, and the texts that it borrows. */
struct configuration {
    struct query query;
    char *catalog, *providers, *retention_s;
};

/* Reads the catalog file, and logs its warnings. False if it adds faults. Free the configuration
 * either way. */
MUST_CHECK bool configuration_read(struct configuration *configuration,
                                   const struct settings *settings, struct faults *faults);
void configuration_free(struct configuration *configuration);

enum setup_outcome {
    SETUP_DONE,
    SETUP_LATER,  /* the server is away, and may come back */
    SETUP_FAILED, /* someone has to mend something */
};

/* Blocks, and may run on any thread. */
enum setup_outcome setup_database(const struct settings *settings,
                                  const struct configuration *configuration, struct buf *error);
