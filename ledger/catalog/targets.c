#include "ledger/catalog/targets.h"

/* clang-format off */
#define LEVELS(of_level) \
    OPTIONAL("goal", of_level), \
    OPTIONAL("alert", of_level), \
    OPTIONAL("better", CHOICE("higher", "lower")), \
    OPTIONAL("advice", RULE(.read = read_text))

static const struct rule
    amount = {.read = read_number},
    share = {.read = read_percentage, .max = 100},
    share_target = {FIELDS(LEVELS(&share))},
    number_target = {FIELDS(LEVELS(&amount))};

const struct rule targets_rule = {FIELDS(
    OPTIONAL("revenue", RECORD(REQUIRED("currency", RULE(.read = read_currency)), LEVELS(&amount))),
    OPTIONAL("spent_within_30_days", &share_target),
    OPTIONAL("days_to_first_spend", &number_target),
    OPTIONAL("idle_accounts", &share_target),
    OPTIONAL("second_payment", &share_target),
    OPTIONAL("days_between_payments", &number_target),
    OPTIONAL("paid_in_first_month", &share_target),
    OPTIONAL("top_operation_share", &share_target),
    OPTIONAL("uses_per_active_account", &number_target),
    OPTIONAL("active_accounts_with_credits", &share_target)
)};
/* clang-format on */
