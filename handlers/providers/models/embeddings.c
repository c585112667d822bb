/* OpenAI's embeddings. Only the input is paid for. */
#include "base/text/text.h"
#include "handlers/providers/models/format.h"

/* clang-format off */
static const struct request_rule request[] = {
    {"model", .role = ASKS_MODEL},
    {"*",     .role = ASKS_OTHER},
    {0},
};

static const struct reply_rule reply[] = {
    {"data.embedding", .role = SAYS_BEGUN},
    {"usage",          .role = SAYS_USAGE},
    {"model",          .role = SAYS_MODEL},
    {"error",          .role = SAYS_ERROR},
    {0},
};

const struct model_format embeddings_format = {
    .plain_fields = TEXTS("input", "dimensions", "encoding_format", "user"),
    .request = request,
    .reply = reply,
};
/* clang-format on */
