/* Judges how a model call has ended, and sees to it that the ledger hears of it. */
#pragma once

#include "handlers/providers/models/meter.h"
#include "handlers/service.h"

enum cut { NOT_CUT, CUT_BY_PROVIDER, CUT_BY_CALLER, CUT_BY_TIME };

struct outcome {
    bool was_sent;
    long status; /* 0 if no reply began */
    enum cut cut;
    const char *sellers_fault; /* as model_sellers_fault gives it */
    struct metered seen;
    int64_t prompt_tokens; /* an estimate */
};

struct ending;

/* Runs after each try. The ending may be freed from within it, once it is over. */
typedef void ending_tried_fn(void *context, bool is_over);

/* Makes a provider's counters exist, so that their first rise can be seen. */
void endings_init(const char *provider);

/* Borrows account, and nothing else. */
struct ending *ending_new(struct service *service, struct event_base *base, const char *provider,
                          const char *job, const char *account, const struct outcome *outcome);
/* Tries until the database has it, or for about an hour. */
void ending_send(struct ending *ending, ending_tried_fn *tried, void *context);
/* Not during a try. Takes NULL. */
void ending_free(struct ending *ending);
