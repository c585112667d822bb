#include "daemon/cli/command.h"
#include "daemon/database/connection.h"
#include "daemon/database/schema.h"

#include <stdio.h>
#include <stdlib.h>

static int run(UNUSED const struct arguments *arguments)
{
    struct connection c;
    int applied, status = connection_open(&c, false);
    if (status == EXIT_SUCCESS && !schema_migrate(c.pg, &applied, &c.error))
        status = connection_complain(&c);
    else if (status == EXIT_SUCCESS)
        printf("The schema is at version %d; migrations applied now: %d.\n", schema_version(),
               applied);
    connection_close(&c);
    return status;
}

const struct command command_migrate = {
    .name = "migrate",
    .summary = "Bring the database's schema up to date; serve does this too",
    .example = "creditd migrate",
    .run = run,
};
