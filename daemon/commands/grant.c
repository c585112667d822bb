#include "base/formats/json.h"
#include "base/text/decimal.h"
#include "base/text/text.h"
#include "daemon/commands/caller.h"

enum { KEY_BYTES_MAX = 255 };

/* A duration goes as it is, so that a repeat under the same key is the same request. */
static void pass_expiry(struct caller *caller)
{
    const char *text = option(caller->arguments, "expires");
    int64_t seconds;
    if (text != NULL && duration_parse(text, &seconds))
        json_object_set_new(caller->body, "expires_in_s", json_integer(seconds));
    else
        caller_pass_moment(caller, caller->body, "expires", "expires_at");
}

static int run(const struct arguments *arguments)
{
    static const char *const keys[] = {"id",     "account", "amount",     "balance_after",
                                       "reason", "note",    "created_at", NULL};
    const char *key = option(arguments, "key");
    struct decimal credits;
    if (decimal_parse(arguments->words[1], &credits) != DECIMAL_OK)
        return usage_error(arguments->command,
                           "CREDITS must be a number such as 1500, 2.5 or -10, not \"%s\"",
                           arguments->words[1]);
    if (key != NULL && !text_is_id(key, KEY_BYTES_MAX))
        return usage_error(arguments->command, "--key must be 1 to 255 bytes of text");
    if (credits.sign < 0 && option(arguments, "expires") != NULL)
        return usage_error(arguments->command, "credits that are taken away cannot expire");

    struct caller caller;
    caller_open(&caller, arguments);
    pass_expiry(&caller);
    caller_find_account(&caller, arguments->words[0]);
    json_set_text(caller.request, "idempotency_key", key);
    json_set_text(caller.body, "credits", credits.text);
    caller_pass_option(&caller, caller.body, "reason");
    caller_pass_option(&caller, caller.body, "note");
    caller_write(&caller, "command_grant");
    if (caller_wants_text(&caller))
        print_record(caller.reply, keys);
    return caller_close(&caller);
}

const struct command command_grant = {
    .name = "grant",
    .usage = "ACCOUNT CREDITS",
    .summary = "Give an account credits, or with a negative number take them away",
    .details =
        "ACCOUNT is an id, an email or a claim code. No more can be taken than is available.",
    .example = "creditd grant ann@example.com 50 --note 'For the outage' --key ticket-812",
    .words_min = 2,
    .words_max = 2,
    .options = {{"reason", "NAME", "The entry's reason; manual_grant by default"},
                {"note", "TEXT", "Kept with the entry"},
                {"expires", "WHEN", "A duration from now, such as 30d, or a date or time"},
                {"key", "KEY", "An idempotency key: a repeat with it grants nothing more"},
                JSON_OPTION},
    .run = run,
};
