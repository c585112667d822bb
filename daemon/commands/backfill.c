#include "base/formats/json.h"
#include "daemon/commands/desk.h"

static int run(const struct arguments *arguments)
{
    if (option(arguments, "since") == NULL)
        return usage_error(arguments->command, "backfill needs --since");
    struct desk desk;
    desk_open(&desk, arguments);
    desk_pass_moment(&desk, desk.body, "since", "since");
    desk_write(&desk, "v1_backfill");
    if (desk_wants_text(&desk))
        printf("A daemon will fetch the events since %s, and apply those that it lacks.\n",
               json_text_at(desk.reply, "since"));
    return desk_close(&desk);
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
