/* The pages of Stripe's lists. */
#include "handlers/providers/stripe/stripe.h"

const char *stripe_last_id(const json_t *page)
{
    const json_t *items = json_at(page, "data");
    return json_id_at(json_array_get(items, json_array_size(items) - 1), "id");
}

struct answer stripe_as_list(const struct answer *answer)
{
    if (answer->kind != ANSWER_OK ||
        (json_is_array(json_at(answer->json, "data")) &&
         (!json_is_true_at(answer->json, "has_more") || stripe_last_id(answer->json) != NULL)))
        return *answer;
    const char *error = "the reply is not a list";
    return (struct answer){
        .kind = ANSWER_UNKNOWN, .error = error, .error_for_log = error, .reply = answer->reply};
}
