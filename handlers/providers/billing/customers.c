#include "handlers/providers/billing/customers.h"

#include "base/runtime/log.h"
#include "handlers/providers/client.h"

#include <stdlib.h>

enum { RETRY_S_MAX = 3600 };

char *customer_record_in(const struct billing_answer *answer)
{
    return answer->result != NULL     ? json_to_text(answer->result)
           : answer->is_customer_gone ? xstrdup("{}")
                                      : NULL;
}

/* If the provider will not say, it is asked again when the account wants its portal. */
static void on_customer(void *context, const struct billing_answer *answer)
{
    struct errand *errand = context;
    const struct client *client = errand->lane_context;
    char *record = customer_record_in(answer);
    if (record == NULL)
        log_warn("cannot learn whose a customer is", "provider", client->provider->name, "error",
                 answer->error);
    if (record != NULL)
        db_send(client->service->errands_db,
                QUERY("SELECT creditd.customer_checked($1, $2)", errand->key, record),
                errand_end_on_commit, errand);
    else if (answer->may_pass)
        errand_retry(errand, errand_backoff_s(errand, 2, RETRY_S_MAX));
    else
        errand_done(errand);
    free(record);
}

void billing_check_customer(struct errand *errand)
{
    const struct client *client = errand->lane_context;
    client->provider->billing->find_customer(client, errand->payload, on_customer, errand);
}
