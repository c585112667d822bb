#include "base/formats/json.h"
#include "base/text/decimal.h"
#include "daemon/commands/desk.h"

static int run(const struct arguments *arguments)
{
    static const char *const keys[] = {"payment",  "account",   "credits",
                                       "reversed", "available", NULL};
    const char *given = option(arguments, "amount");
    struct decimal amount;
    if (given != NULL && decimal_parse(given, &amount) != DECIMAL_OK)
        return usage_error(arguments->command, "--amount must be a number such as 2.50, not \"%s\"",
                           given);
    struct desk desk;
    desk_open(&desk, arguments);
    json_set_text(desk.request, "id", arguments->words[0]);
    json_set_text(desk.body, "amount", given != NULL ? amount.text : NULL);
    desk_write(&desk, "v1_payment_reverse");
    if (desk_wants_text(&desk))
        print_record(desk.reply, keys);
    return desk_close(&desk);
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
