/* The providers of language models that the catalog's operations call. */
#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/doctor/doctor.h"
#include "handlers/providers/models/hosts.h"
#include "ledger/catalog/review.h"

#include <stdlib.h>

struct key_check {
    struct findings *findings;
    const char *url, *setting;
};

static void on_answer(void *context, const struct fetch_reply *reply)
{
    const struct key_check *check = context;
    const char *fault = either(reply->error, model_sellers_fault(reply->status, reply->body));
    if (fault != NULL) {
        found(check->findings, FOUND_FAULT, "%s cannot be called: %s", check->url, fault);
        mend_by(check->findings, "Check %s_KEY and %s_URL", check->setting, check->setting);
    } else if (reply->status == 200) {
        found(check->findings, FOUND_OK, "It takes the API key");
    } else {
        found(check->findings, FOUND_SKIPPED, "The key is not tried, as %s answers %ld", check->url,
              reply->status);
    }
}

static const char *first_caller(const json_t *catalog, const char *provider)
{
    const char *name;
    json_t *operation;
    json_object_foreach(json_at(catalog, "operations"), name, operation)
        if (is_listed(json_at(operation, "gateway"), provider))
            return name;
    return NULL;
}

void examine_model_host(struct findings *f, const struct model_host *host,
                        const struct service_settings *settings, const json_t *catalog)
{
    const struct provider_settings *own = model_host_settings(host, settings);
    const char *caller = first_caller(catalog, host->name);
    if (caller == NULL)
        return;
    char *setting = text_upper(xasprintf("CREDITD_%s_API", host->name)),
         *url = xasprintf("%s/%s", either(own->api_url, host->api_url), host->free_path);
    if (own->api_key == NULL) {
        found(f, FOUND_FAULT, "The operation %s calls it, and there is no key", caller);
        mend_by(f, "Set %s_KEY", setting);
    } else {
        struct fetch_request request = {.url = url};
        fetch_add_header(&request, "%s%s", host->key_header, own->api_key);
        fetch_add_header(&request, "anthropic-version: 2023-06-01");
        fetch_blocking(&request, on_answer, &(struct key_check){f, url, setting});
    }
    free(setting);
    free(url);
}
