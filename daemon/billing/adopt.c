#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/billing/listing.h"
#include "daemon/import/input.h"
#include "handlers/providers/billing/billing_api.h"

#include <stdlib.h>

/* Fills map in: a customer's id -> its row. Returns the exit status. */
static int read_map(const struct arguments *arguments, json_t *map)
{
    struct faults faults = {.file = option(arguments, "map")};
    struct import_file file;
    int status = input_open(&file, arguments,
                            (struct import_options){.format = &format_customer_map}, &faults);
    if (status == EXIT_SUCCESS) {
        for (json_t *row; (row = import_file_next(&file)) != NULL;)
            json_object_set_new(map, json_text_at(row, "customer"), row);
        import_file_close(&file);
    }
    if (faults.count > 0) {
        terminal_print(stderr, faults.text.data);
        status = complain(EXIT_FAILURE, "nothing was adopted");
    }
    buf_free(&faults.text);
    return status;
}

static int run(const struct arguments *arguments)
{
    const char *credits = option(arguments, "credits");
    if (credits != NULL && !text_among(credits, (const char *[]){"none", "month", NULL}))
        return usage_error(arguments->command, "--credits must be none or month");
    json_t *map = must(json_object());
    int status = option(arguments, "map") != NULL ? read_map(arguments, map) : EXIT_SUCCESS;
    if (status == EXIT_SUCCESS) {
        json_t *order = json_pack("{s:b}", "with_customers", true);
        json_set_text(order, "metadata_key", option(arguments, "metadata-key"));
        /* A dry run shows each match, since a match is taken as proof of whose customer it is. */
        const char *matches = option(arguments, "dry-run") != NULL ? "adopted" : NULL;
        status = listing_run(
            arguments,
            (struct listing_task){
                .order = order,
                .task =
                    json_pack("{s:b, s:b}", "adopts", true, "grants", text_is(credits, "month")),
                .map = map,
                .outcomes = (const char *[]){"adopted", "known", "unplaced", "not_ours", NULL},
                .listed = (const char *[]){"unplaced", matches, NULL}});
    }
    json_decref(map);
    return status;
}

const struct command command_adopt = {
    .name = "adopt",
    .usage = "PROVIDER",
    .summary = "Take over the subscriptions that are running at a provider",
    .details = "The account is creditd_account or KEY in the subscription's or the customer's\n"
               "metadata, else the map's, else the one with the customer's email. It is safe to\n"
               "stop this and run it again.",
    .example = "creditd adopt " EXAMPLE_BILLING_PROVIDER " --dry-run --metadata-key user_id",
    .words_min = 1,
    .words_max = 1,
    .options = {{"dry-run", NULL, "Show each match, and change nothing"},
                {"metadata-key", "KEY", "The metadata key under which you keep the account's id"},
                {"map", "FILE", "A CSV file with the columns customer and account"},
                ENCODING_OPTION,
                {"credits", "none|month",
                 "Whether the running month is in the opening balance (none), or is granted"},
                JSON_OPTION},
    .run = run,
};
