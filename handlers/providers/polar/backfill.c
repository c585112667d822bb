/* Polar makes no events while an endpoint is disabled, and none for a dispute. So a pass lists the
 * orders, refunds and disputes themselves, newest first. */
#include "handlers/providers/billing/backfill.h"

#include "base/runtime/log.h"
#include "base/text/text.h"
#include "handlers/providers/facts.h"
#include "handlers/providers/polar/polar.h"

enum { DAY_S = 86400 };

/* Each can change long after it was made, and no list sorts by that. So one pass a day goes deep.
 */
static const struct list {
    const char *path, *type;
    int days, deep_days; /* how far back from the pass's start it reaches */
} lists[] = {
    {"/v1/orders/?status=paid&status=partially_refunded&status=refunded", "order.paid", 0, 30},
    {"/v1/refunds/?", "refund.updated", 0, 30},
    {"/v1/disputes/?", POLAR_DISPUTE_TYPE, 180, 180},
};

static const struct list *list_of(const json_t *progress)
{
    return &lists[(size_t)json_whole_at(progress, "part", 0) % COUNT_OF(lists)];
}

static int64_t oldest_wanted(const json_t *progress)
{
    const struct list *list = list_of(progress);
    int64_t since = json_whole_at(progress, "since", 0),
            floor = json_whole_at(progress, "floor", since);
    bool is_deep = json_whole_at(progress, "deep_at", 0) == json_whole_at(progress, "began", 0);
    since -= (int64_t)DAY_S * (is_deep ? list->deep_days : list->days);
    return since > floor ? since : floor;
}

static void end_list(json_t *progress)
{
    backfill_end_part(progress, list_of(progress) == &lists[COUNT_OF(lists) - 1]);
}

/* A refund changes its order, so only one that was never refunded was last changed as it was paid.
 */
static json_t *as_event(const struct list *list, json_t *object)
{
    const char *changed_at = json_whole_at(object, "refunded_amount", 0) == 0
                                 ? json_text_at(object, "modified_at")
                                 : NULL;
    return json_pack("{s:s, s:s*, s:O}", "type", list->type, "timestamp",
                     either(changed_at, json_text_at(object, "created_at")), "data", object);
}

static void take_page(struct errand *errand, const json_t *page)
{
    json_t *progress = errand->payload, *events = must(json_array()), *object;
    int64_t number = polar_page_number(progress);
    size_t i;
    json_array_foreach(json_at(page, "items"), i, object)
        if (unix_time_at(object, "created_at") >= oldest_wanted(progress))
            json_array_append_new(events, as_event(list_of(progress), object));
    if (json_array_size(events) == json_array_size(json_at(page, "items")) &&
        number < json_whole_at(page, "pagination.max_page", 0))
        json_object_set_new(progress, "after", json_integer(number + 1));
    else
        end_list(progress);
    backfill_store(errand, events);
    json_decref(events);
}

static void on_page(void *context, const struct answer *answer)
{
    struct errand *errand = context;
    if (answer->status == 403) {
        log_error("Polar's token may not read this list; give it that scope", "list",
                  list_of(errand->payload)->path, "error", answer->error);
        end_list(errand->payload);
        backfill_store(errand, NULL);
    } else if (polar_page_shrink(errand->payload, answer)) {
        polar_list_missed_events(errand);
    } else if (answer->kind == ANSWER_OK) {
        take_page(errand, answer->json);
    } else {
        backfill_retry(errand, answer);
    }
}

void polar_list_missed_events(struct errand *errand)
{
    json_t *progress = errand->payload;
    struct buf path = {0};
    if (backfill_note_page(progress) && time(NULL) - json_whole_at(progress, "deep_at", 0) > DAY_S)
        json_object_set(progress, "deep_at", json_at(progress, "began"));
    buf_printf(&path, "%s%ssorting=-created_at", list_of(progress)->path,
               text_ends(list_of(progress)->path, "?") ? "" : "&");
    polar_add_page(&path, progress);
    client_call(errand->lane_context, path.data, NULL, on_page, errand);
    buf_free(&path);
}
