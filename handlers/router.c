#include "handlers/router.h"

#include "base/formats/json.h"
#include "base/formats/yaml.h"
#include "base/http/client_address.h"
#include "base/http/limiter.h"
#include "base/runtime/asset.h"
#include "base/runtime/loop.h"
#include "base/text/text.h"
#include "handlers/api/surfaces.h"
#include "handlers/files/links.h"
#include "handlers/gateway/gateway.h"
#include "handlers/health/health.h"
#include "handlers/pages/pages.h"
#include "handlers/providers/intake.h"

#include <stdio.h>

static void reply_with_openapi(struct http_request *request)
{
    static char *json; /* made once */
    if (json == NULL) {
        const struct asset *yaml = asset_find("handlers/api/openapi.yaml");
        struct yaml_tree *tree = must(yaml_tree_parse(yaml->data, yaml->size, &(struct faults){0}));
        json_t *parsed = yaml_to_json(tree);
        json = json_to_text(parsed);
        json_decref(parsed);
        yaml_tree_free(tree);
    }
    http_reply_json(request, 200, json);
}

/* A browser's preflight is free, as a page could not read its refusal. */
static void serve_user(const struct surface *surface, struct service *service,
                       struct http_request *request)
{
    int wait_s = service->limiter == NULL || text_is(request->method, "OPTIONS")
                     ? 0
                     : limiter_wait_s(service->limiter,
                                      http_client_address(request, service->settings->proxies),
                                      monotonic_s());
    if (wait_s == 0) {
        surface_handle(surface, service, request);
    } else if (!surface->prepare(service, request)) {
        char seconds[16];
        snprintf(seconds, sizeof seconds, "%d", wait_s);
        http_add_header(request, "Retry-After", seconds);
        http_add_header(request, "Cache-Control", "no-store");
        surface->refuse(request, 429, "too many requests from this address: wait and try again",
                        "{\"code\": \"rate_limited\"}");
    }
}

bool route_is_for_large(const char *path)
{
    return text_among(path, TEXTS("/v1/jobs", "/api/create-job")) ||
           text_starts(path, gateway_api.prefix) || intake_is_for_large(path);
}

void route_request(void *context, struct http_request *request)
{
    struct service *service = context;
    if (health_handle(service, request))
        return;
    if (service->is_worker_only) {
        http_problem(request, 404, "not_found",
                     "this daemon is a worker, and serves only /healthz, /readyz and /metrics");
    } else if (text_starts(request->path, WEBHOOKS_PATH)) {
        intake_handle(service, request);
    } else if (text_is(request->path, "/openapi.json") ||
               text_is(request->path, "/v1/openapi.json")) {
        reply_with_openapi(request);
    } else if (text_starts(request->path, FILES_PATH)) {
        files_handle(service, request);
    } else if (text_starts(request->path, server_api.prefix)) {
        surface_handle(&server_api, service, request);
    } else if (text_starts(request->path, user_api.prefix)) {
        serve_user(&user_api, service, request);
    } else if (text_starts(request->path, gateway_api.prefix)) {
        (gateway_is_from_server(service, request) ? surface_handle : serve_user)(&gateway_api,
                                                                                 service, request);
    } else {
        pages_handle(service, request);
    }
}
