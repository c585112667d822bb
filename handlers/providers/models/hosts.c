#include "handlers/providers/models/hosts.h"

#include "base/formats/json.h"
#include "base/text/text.h"

#include <assert.h>
#include <string.h>

#define PATHS(...) \
    .paths = (const struct model_path[]) \
    { \
        __VA_ARGS__, \
        { \
            0 \
        } \
    }
#define MODEL_NAME_BYTES "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"

/* clang-format off */
const struct model_host model_hosts[] = {
    {"openai", "https://api.openai.com", "Authorization: Bearer ", "v1/models",
     PATHS({"v1/chat/completions", &chat_format}, {"v1/responses", &responses_format},
           {"v1/embeddings", &embeddings_format})},
    {"anthropic", "https://api.anthropic.com", "x-api-key: ", "v1/models",
     PATHS({"v1/messages", &messages_format})},
    {"gemini", "https://generativelanguage.googleapis.com", "x-goog-api-key: ", "v1beta/models",
     PATHS({"v1beta/models/*:generateContent", &content_format},
           {"v1beta/models/*:streamGenerateContent", &content_format}),
     .has_numeric_codes = true},
    {"openrouter", "https://openrouter.ai/api", "Authorization: Bearer ", "v1/key",
     PATHS({"v1/chat/completions", &chat_format}, {"v1/responses", &responses_format},
           {"v1/embeddings", &embeddings_format}, {"v1/messages", &messages_format})},
    {0},
};
/* clang-format on */
static_assert(COUNT_OF(model_hosts) - 1 <= MODEL_HOSTS_MAX, "the settings have room for each");

const struct model_host *model_host_find(const char *name, size_t length)
{
    for (const struct model_host *host = model_hosts; host->name != NULL; host++)
        if (strlen(host->name) == length && memcmp(host->name, name, length) == 0)
            return host;
    return NULL;
}

const struct provider_settings *model_host_settings(const struct model_host *host,
                                                    const struct service_settings *settings)
{
    return &settings->model_hosts[host - model_hosts];
}

const struct model_format *model_host_format(const struct model_host *host, const char *path,
                                             struct buf *model)
{
    for (const struct model_path *p = host->paths; p->path != NULL; p++) {
        size_t before = strcspn(p->path, "*");
        if (text_is(p->path, path) && p->path[before] == '\0')
            return p->format;
        if (p->path[before] == '\0' || strncmp(p->path, path, before) != 0)
            continue;
        size_t length = strspn(path + before, MODEL_NAME_BYTES);
        if (length > 0 && text_is(path + before + length, p->path + before + 1)) {
            buf_add(model, path + before, length);
            return p->format;
        }
    }
    return NULL;
}

/* A message may quote the request, so only a code or the start of a message counts. */
static const char *sellers_fault_in(long status, const json_t *error)
{
    const char *code = json_text_at(error, "code"), *message = json_text_at(error, "message");
    if (status == 402 ||
        text_among(code, TEXTS("insufficient_quota", "billing_hard_limit_reached")) ||
        text_starts(message, "Your credit balance is too low") ||
        text_starts(message, "You have reached your specified API usage"))
        return "the balance or the spending limit of your account there is used up";
    /* OpenRouter has 403 for a prompt that is flagged, and Gemini for a file that is not there. */
    bool is_about_call = text_mentions(
        either(message, ""), TEXTS("flagged", "moderation", "the File ", "CachedContent"));
    if (status == 401 || (status == 403 && !is_about_call) ||
        text_starts(message, "API key not valid") || text_starts(message, "API key expired"))
        return "it refuses your API key";
    return NULL;
}

const char *model_sellers_fault(long status, const char *body)
{
    json_t *reply = json_loads(body, 0, NULL);
    /* Gemini sends a stream that is not of events as a list, and its error too. */
    const char *fault = sellers_fault_in(
        status, json_at(json_is_array(reply) ? json_array_get(reply, 0) : reply, "error"));
    json_decref(reply);
    return fault;
}
