#include "handlers/providers/billing/pages.h"

#include "base/formats/json.h"
#include "base/runtime/log.h"

int64_t page_limit(const json_t *progress, int64_t first_limit)
{
    return json_whole_at(progress, "limit", first_limit);
}

bool page_shrink(json_t *progress, int64_t first_limit, const struct answer *answer)
{
    int64_t limit = page_limit(progress, first_limit);
    if (!answer->is_too_large || limit == 1)
        return false;
    log_info("a provider's page is too large; asking for a smaller one", "error", answer->error);
    json_object_set_new(progress, "limit", json_integer(limit / 2));
    return true;
}
