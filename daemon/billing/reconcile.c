#include "daemon/billing/listing.h"
#include "handlers/providers/billing/billing_api.h"

static int run(const struct arguments *arguments)
{
    return listing_run(arguments, (struct listing_task){
                                      .order = json_pack("{s:b}", "with_ended", true),
                                      .task = json_object(),
                                      .outcomes = (const char *[]){"same", "mended", "not_adopted",
                                                                   "not_ours", NULL},
                                      .listed = (const char *[]){"mended", "not_adopted", NULL}});
}

const struct command command_reconcile = {
    .name = "reconcile",
    .usage = "PROVIDER",
    .summary = "Compare subscriptions with the provider's, and mend ours",
    .details =
        "It also lists running subscriptions that no account has. Workers do the same daily.",
    .example = "creditd reconcile " EXAMPLE_BILLING_PROVIDER " --dry-run",
    .words_min = 1,
    .words_max = 1,
    .options = {{"dry-run", NULL, "Show what differs, and change nothing"}, JSON_OPTION},
    .run = run,
};
