#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/billing/listing.h"
#include "daemon/import/file.h"
#include "handlers/providers/billing/billing_api.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { MAP_MIB_MAX = 64 };

/* Fills map in: a customer's id -> its row. Returns the exit status. */
static int read_map(const char *path, json_t *map)
{
    struct buf bytes = {0};
    struct faults faults = {.file = path};
    struct import_file file;
    int status = EXIT_SUCCESS;
    if (!buf_read_file(&bytes, path, (size_t)MAP_MIB_MAX << 20)) {
        status = complain(errno == ENOENT ? EXIT_NOT_FOUND : EXIT_FAILURE, "cannot read %s: %s",
                          path, strerror(errno));
    } else if (!import_file_read(&file, &bytes,
                                 &(struct import_options){.format = &format_customer_map},
                                 &faults)) {
        terminal_print(stderr, buf_text(&faults.text));
        status = complain(EXIT_FAILURE, "nothing was adopted");
    } else {
        if (file.assumed_encoding != NULL)
            complain(EXIT_SUCCESS, "%s is not UTF-8, so it is read as %s", path,
                     file.assumed_encoding);
        json_t *row;
        size_t i;
        json_array_foreach(file.rows, i, row)
            json_object_set(map, json_text_at(row, "customer"), row);
        import_file_free(&file);
    }
    buf_free(&faults.text);
    buf_free(&bytes);
    return status;
}

static int run(const struct arguments *arguments)
{
    const char *credits = option(arguments, "credits"), *path = option(arguments, "map");
    if (credits != NULL && !text_among(credits, (const char *[]){"none", "month", NULL}))
        return usage_error(arguments->command, "--credits must be none or month");
    json_t *map = must(json_object());
    int status = path != NULL ? read_map(path, map) : EXIT_SUCCESS;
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
                {"credits", "none|month",
                 "Whether the running month is in the opening balance (none), or is granted"},
                JSON_OPTION},
    .run = run,
};
