#include "base/text/text.h"
#include "daemon/cli/command.h"
#include "daemon/serve/server.h"

static int run(const struct arguments *arguments)
{
    const char *role = option(arguments, "role");
    if (role != NULL && !text_among(role, (const char *[]){"all", "http", "worker", NULL}))
        return usage_error(arguments->command, "--role must be all, http or worker");
    return server_run(text_is(role, "http")     ? ROLE_HTTP
                      : text_is(role, "worker") ? ROLE_WORKER
                                                : ROLE_ALL,
                      NULL);
}

const struct command command_serve = {
    .name = "serve",
    .summary = "Migrate the database, load the catalog and run",
    .details = "SIGHUP reloads the catalog. SIGTERM finishes what is under way, then stops.",
    .example = "creditd serve --role worker",
    .options =
        {{"role", "ROLE",
          "all (the default), http (only answers requests) or worker (only works the queue)"}},
    .run = run,
};
