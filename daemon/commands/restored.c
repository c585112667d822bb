#include "base/formats/json.h"
#include "daemon/commands/caller.h"

static int run(const struct arguments *arguments)
{
    struct caller caller;
    caller_open(&caller, arguments);
    caller_run(&caller, STATEMENT("SELECT creditd.database_restored()"));
    if (caller_wants_text(&caller))
        printf("Jobs that may have been sent since the backup, and will not be sent again: %lld.\n",
               (long long)json_whole_at(caller.reply, "jobs_in_doubt", 0));
    return caller_close(&caller);
}

const struct command command_restored = {
    .name = "restored",
    .summary = "Say that the database has gone back in time, so that no job is submitted twice",
    .details =
        "Run it before the daemons start, after a point-in-time recovery or a disk's snapshot.\n"
        "A daemon notices by itself that a database was loaded from a dump.",
    .example = "creditd restored",
    .options = {JSON_OPTION},
    .run = run,
};
