/* Ko-fi's export of transactions. Each row is written out as the webhook that Ko-fi would have
 * sent, and read by the same code, so it gives the same fact with the same payment id. */
#include "base/formats/json.h"
#include "base/text/text.h"
#include "handlers/providers/kofi/kofi.h"

#include <stdlib.h>
#include <strings.h>

enum { TRANSACTION, TYPE, RECEIVED, CURRENCY, PAID_AT, EMAIL, MESSAGE, ITEM };
enum { TRANSACTION_BYTES_MAX = 100 };

/* The export's word for no tier. */
#define PLAIN_SUPPORT "Ko-fi Support"

/* The webhook's name for a type. One that is not known goes as it is, and is held. */
static const char *webhook_type(const char *type)
{
    static const char *const types[][2] = {
        {"Donation", "Donation"},
        {"Tip", "Tip"},
        {"Monthly Donation", "Subscription"},
        {"Monthly Tip", "Subscription"},
        {"Membership", "Subscription"},
        {"Subscription", "Subscription"},
        {"Shop Order", "Shop Order"},
        {"Commission", "Commission"},
    };
    for (size_t i = 0; i < COUNT_OF(types); i++)
        if (strcasecmp(types[i][0], type) == 0)
            return types[i][1];
    return type;
}

/* The export also lists what the creator gave to others. */
static bool is_outgoing(const struct import_row *row)
{
    return text_is(row->cells[RECEIVED], "0");
}

static const char *fault_of(const struct import_row *row)
{
    const char *const *cells = row->cells;
    if (is_outgoing(row))
        return NULL;
    if (!text_is_id(cells[TRANSACTION], TRANSACTION_BYTES_MAX))
        return "TransactionId is empty or not an id, and without it a payment could be granted "
               "twice";
    if (!text_is_id(cells[TYPE], JSON_ID_BYTES_MAX))
        return "TransactionType is empty or not a type";
    if (cells[RECEIVED] == NULL)
        return "Received is empty";
    if (cells[RECEIVED][0] == '-')
        return "Received is below zero; take the row out, and use creditd reverse for a refund";
    if (!text_is_id(cells[CURRENCY], 3))
        return "Currency must be a code such as USD";
    if (cells[PAID_AT] == NULL)
        return "DateTime (UTC) is empty";
    return NULL;
}

static json_t *webhook_of(const char *const *cells, const char *transaction)
{
    const char *type = webhook_type(cells[TYPE]), *item = cells[ITEM];
    bool has_tier =
        text_is(type, "Subscription") && item != NULL && strcasecmp(item, PLAIN_SUPPORT) != 0;
    return must(json_pack("{s:s+, s:s, s:s, s:s, s:s, s:s, s:s*, s:s*, s:s*}", "message_id",
                          KOFI_EXPORT_PREFIX, transaction, "kofi_transaction_id", transaction,
                          "type", type, "timestamp", cells[PAID_AT], "amount", cells[RECEIVED],
                          "currency", cells[CURRENCY], "email", cells[EMAIL], "message",
                          cells[MESSAGE], has_tier ? "tier_name" : "item", item));
}

static json_t *read_payment(const struct import_row *row)
{
    if (is_outgoing(row))
        return NULL;
    const struct provider *kofi = &provider_kofi;
    char *transaction = text_lower(xstrdup(row->cells[TRANSACTION]));
    json_t *webhook = webhook_of(row->cells, transaction);
    char *body = json_to_text(webhook);
    struct reading reading = kofi->read(webhook, &(struct delivery){0});
    json_t *event = must(json_pack("{s:s++, s:s, s:s, s:s, s:s, s:O}", "payment", kofi->name, ":",
                                   transaction, "provider", kofi->name, "id", reading.id, "type",
                                   reading.type, "body", body, "fact", reading.fact));
    reading_free(&reading);
    free(body);
    json_decref(webhook);
    free(transaction);
    return event;
}

const struct import_format kofi_export = {
    .name = "kofi",
    .title = "Ko-fi's export",
    .columns =
        {
            [TRANSACTION] = {{"TransactionId"}, CELL_TEXT, true},
            [TYPE] = {{"TransactionType"}, CELL_TEXT, true},
            [RECEIVED] = {{"Received"}, CELL_NUMBER, true},
            [CURRENCY] = {{"Currency"}, CELL_TEXT, true},
            [PAID_AT] = {{"DateTime (UTC)", "DateTime", "Date"}, CELL_MOMENT, true},
            [EMAIL] = {{"BuyerEmail", "Email"}, CELL_TEXT, false},
            [MESSAGE] = {{"Message"}, CELL_TEXT, false},
            [ITEM] = {{"Item"}, CELL_TEXT, false},
        },
    .own_date_shape = "00/00/0000 00:00",
    .own_date_order = ORDER_MONTH_FIRST,
    .fault_of = fault_of,
    .read = read_payment,
    .key = "payment",
    .meaning = "fact",
    .repeat_fault =
        "line {{earlier_line}} has the same TransactionId and says otherwise; keep one of them",
};
