#include "base/formats/json.h"
#include "daemon/commands/caller.h"

static int run(const struct arguments *arguments)
{
    if (option(arguments, "since") == NULL)
        return usage_error(arguments->command, "backfill needs --since");
    struct caller caller;
    caller_open(&caller, arguments);
    caller_pass_moment(&caller, caller.body, "since", "since");
    caller_write(&caller, "v1_backfill");
    if (caller_wants_text(&caller))
        printf("A daemon will fetch the events since %s, and apply those that it lacks.\n",
               json_text_at(caller.reply, "since"));
    return caller_close(&caller);
}

const struct command command_backfill = {
    .name = "backfill",
    .summary = "Have a daemon fetch past events from payment providers, in case webhooks were lost",
    .details = "The daemon needs the provider's API key. A provider keeps its events only for a\n"
               "while, such as 30 days.",
    .example = "creditd backfill --since 7d",
    .options = {{"since", "WHEN", "A duration back from now, such as 7d, or a date or time"},
                JSON_OPTION},
    .run = run,
};
