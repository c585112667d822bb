#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/commands/desk.h"

static void list(struct desk *desk, const char *search)
{
    static const struct column columns[] = {
        {"id", false},  {"email", false},    {"plan", false},       {"balance", true},
        {"held", true}, {"available", true}, {"claim_code", false}, {0}};
    json_set_text(desk->query, "search", search);
    if (desk_read(desk, "v1_accounts") && search != NULL &&
        json_array_size(json_at(desk->reply, "data")) == 0)
        desk->status = complain(EXIT_NOT_FOUND, "no account matches \"%s\"", search);
    if (desk_wants_text(desk))
        print_page(desk->reply, columns);
}

static void show(struct desk *desk, const char *name)
{
    static const char *const keys[] = {
        "id",           "email",      "first_name",    "last_name",
        "organization", "claim_code", "created_at",    "balance",
        "held",         "available",  "earned_total",  "spent_total",
        "plan",         "next_plan",  "month_ends_at", "subscription_status",
        "quotas",       "benefits",   "vouchers",      NULL};
    static const struct column columns[] = {{"id", true},
                                            {"created_at", false},
                                            {"amount", true},
                                            {"balance_after", true},
                                            {"reason", false},
                                            {"payment", false},
                                            {"operator", false},
                                            {"note", false},
                                            {0}};
    desk_find_account(desk, name);
    desk_read(desk, "command_account");
    if (desk_wants_text(desk)) {
        print_record(desk->reply, keys);
        putchar('\n');
        print_page(json_at(desk->reply, "entries"), columns);
    }
}

static int run(const struct arguments *arguments)
{
    const char *verb = arguments->words[0];
    bool names_one = text_is(verb, "show") || text_is(verb, "search");
    if (names_one != (arguments->count == 2))
        return usage_error(arguments->command, "accounts takes %s", arguments->command->usage);
    struct desk desk;
    desk_open(&desk, arguments);
    desk_pass_option(&desk, desk.query, "limit");
    desk_pass_option(&desk, desk.query, "after");
    if (text_is(verb, "show"))
        show(&desk, arguments->words[1]);
    else
        list(&desk, names_one ? arguments->words[1] : text_is(verb, "list") ? NULL : verb);
    return desk_close(&desk);
}

const struct command command_accounts = {
    .name = "accounts",
    .usage = "[list | [search] TEXT | show ACCOUNT]",
    .summary = "List or search accounts, or show one with its latest entries",
    .details =
        "A search finds TEXT anywhere in an id, an email or a claim code, in any letter case.\n"
        "ACCOUNT is an id, an email or a claim code.",
    .example = "creditd accounts show ann@example.com",
    .words_max = 2,
    .options = {{"limit", "N", "How many accounts or entries, up to 1000; 50 by default"},
                {"after", "ID", "Go on after this account or entry"},
                JSON_OPTION},
    .run = run,
};
