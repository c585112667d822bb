#include "base/formats/json.h"
#include "base/text/decimal.h"
#include "daemon/commands/caller.h"

static int run(const struct arguments *arguments)
{
    static const char *const keys[] = {"payment",  "account",   "credits",
                                       "reversed", "available", NULL};
    const char *given = option(arguments, "amount");
    struct decimal amount;
    if (given != NULL && decimal_parse(given, &amount) != DECIMAL_OK)
        return usage_error(arguments->command, "--amount must be a number such as 2.50, not \"%s\"",
                           given);
    struct caller caller;
    caller_open(&caller, arguments);
    json_set_text(caller.request, "id", arguments->words[0]);
    json_set_text(caller.body, "amount", given != NULL ? amount.text : NULL);
    caller_write(&caller, "v1_payment_reverse");
    if (caller_wants_text(&caller))
        print_record(caller.reply, keys);
    return caller_close(&caller);
}

const struct command command_reverse = {
    .name = "reverse",
    .usage = "PAYMENT",
    .summary = "Take back the credits of a payment that was refunded",
    .details =
        "For refunds that no webhook reports. It moves no money, and a repeat takes nothing\n"
        "more. PAYMENT is the provider's id of a transaction, a Checkout session, an invoice\n"
        "or the payment behind one.",
    .example = "creditd reverse pi_3Nk2 --amount 2.50",
    .words_min = 1,
    .words_max = 1,
    .options = {{"amount", "MONEY", "How much has been refunded in all; everything by default"},
                JSON_OPTION},
    .run = run,
};
