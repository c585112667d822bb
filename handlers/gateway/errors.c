#include "handlers/gateway/errors.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "handlers/providers/models/hosts.h"

#include <string.h>

static const char *type_of(int status)
{
    switch (status) {
    case 401:
        return "authentication_error";
    case 402:
        return "billing_error";
    case 403:
        return "permission_error";
    case 404:
        return "not_found_error";
    case 429:
        return "rate_limit_error";
    default:
        return status < 500 ? "invalid_request_error" : "api_error";
    }
}

static const struct model_host *host_in(const char *path)
{
    const char *name = strchr(path + strlen(GATEWAY_PATH), '/');
    return name != NULL ? model_host_find(name + 1, strcspn(name + 1, "/")) : NULL;
}

/* The SDKs would try these again by themselves, and wait out a Retry-After of any length. */
static bool is_final(int status, const char *code)
{
    return status == 409 || text_is(code, "provider_unavailable") ||
           (status == 429 && !text_among(code, TEXTS("rate_limited", "too_many_open_jobs")));
}

void gateway_refuse(struct http_request *request, int status, const char *message,
                    const char *fields)
{
    const struct model_host *host = host_in(request->path);
    json_t *details = json_parse(fields, strlen(fields), NULL);
    const char *code = json_text_at(details, "code"), *field = json_text_at(details, "field");
    struct buf body = {0};
    buf_printf(&body, "{\"type\": \"error\", \"error\": {\"type\": \"%s\", \"message\": ",
               type_of(status));
    /* A mistake is for the developer to read, and any other refusal for the user. */
    json_write_quoted(&body,
                      either(json_text_at(details, status == 400 ? "detail" : "message"), message));
    if (host != NULL && host->has_numeric_codes)
        buf_printf(&body, ", \"code\": %d, \"status\": \"%s\"", status, code);
    else
        buf_printf(&body, ", \"code\": \"%s\"", code);
    buf_add_text(&body, ", \"param\": ");
    if (field != NULL)
        json_write_quoted(&body, text_starts(field, "params.") ? field + strlen("params.") : field);
    else
        buf_add_text(&body, "null");
    buf_printf(&body, ", \"creditd\": %s}}", fields);
    if (is_final(status, code))
        http_add_header(request, "X-Should-Retry", "false");
    http_reply_json(request, status, body.data);
    buf_free(&body);
    json_decref(details);
}
