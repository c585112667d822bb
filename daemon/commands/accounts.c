#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/commands/caller.h"

static void list(struct caller *caller, const char *search)
{
    static const struct column columns[] = {
        {"id", false},  {"email", false},    {"plan", false},       {"balance", true},
        {"held", true}, {"available", true}, {"claim_code", false}, {0}};
    json_set_text(caller->query, "search", search);
    if (caller_read(caller, "v1_accounts") && search != NULL &&
        json_array_size(json_at(caller->reply, "data")) == 0)
        caller->status = complain(EXIT_NOT_FOUND, "no account matches \"%s\"", search);
    if (caller_wants_text(caller))
        print_page(caller->reply, columns);
}

static void show(struct caller *caller, const char *name)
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
    caller_find_account(caller, name);
    caller_read(caller, "command_account");
    if (caller_wants_text(caller)) {
        print_record(caller->reply, keys);
        putchar('\n');
        print_page(json_at(caller->reply, "entries"), columns);
    }
}

static int run(const struct arguments *arguments)
{
    const char *verb = arguments->words[0];
    bool names_one = text_is(verb, "show") || text_is(verb, "search");
    if (names_one != (arguments->count == 2))
        return usage_error(arguments->command, "accounts takes %s", arguments->command->usage);
    struct caller caller;
    caller_open(&caller, arguments);
    caller_pass_option(&caller, caller.query, "limit");
    caller_pass_option(&caller, caller.query, "after");
    if (text_is(verb, "show"))
        show(&caller, arguments->words[1]);
    else
        list(&caller, names_one ? arguments->words[1] : text_is(verb, "list") ? NULL : verb);
    return caller_close(&caller);
}

const struct command command_accounts = {
    .name = "accounts",
    .usage = "[list | [search] TEXT | show ACCOUNT]",
    .summary = "List or search accounts, or show one with its latest entries",
    .details =
        "A search finds TEXT anywhere in an id, an email, a name or a claim code, in any case.\n"
        "ACCOUNT is an id, an email or a claim code.",
    .example = "creditd accounts show ann@example.com",
    .words_max = 2,
    .options = {{"limit", "N", "How many accounts or entries, up to 1000; 50 by default"},
                {"after", "ID", "Go on after this account or entry"},
                JSON_OPTION},
    .run = run,
};
