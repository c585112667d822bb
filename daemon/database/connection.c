#include "daemon/database/connection.h"

#include "daemon/cli/command.h"
#include "daemon/database/schema.h"

#include <stdlib.h>

int connection_open(struct connection *c, bool needs_current_schema)
{
    *c = (struct connection){0};
    if (!settings_load(&c->settings, SETTINGS_FOR_OPERATOR))
        return EXIT_FAILURE;
    if (c->settings.database_url == NULL)
        return complain(EXIT_FAILURE, NO_DATABASE_URL);
    c->pg = pg_connect(c->settings.database_url);
    if (PQstatus(c->pg) != CONNECTION_OK)
        pg_describe(c->pg, NULL, &c->error);
    else if (!needs_current_schema || schema_check(c->pg, &c->error))
        return EXIT_SUCCESS;
    return connection_complain(c);
}

int connection_complain(const struct connection *c)
{
    return complain(PQstatus(c->pg) == CONNECTION_OK ? EXIT_FAILURE : EXIT_UNAVAILABLE, "%s",
                    buf_text(&c->error));
}

void connection_close(struct connection *c)
{
    PQfinish(c->pg);
    buf_free(&c->error);
    settings_free(&c->settings);
}
