#include "handlers/router.h"

#include "base/asset.h"
#include "base/text.h"
#include "handlers/api/health.h"
#include "handlers/api/surfaces.h"
#include "handlers/pages/pages.h"
#include "handlers/providers/intake.h"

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
        http_reply_json(request, 200, asset_find("handlers/api/openapi.json")->data);
    } else if (text_starts(request->path, server_api.prefix)) {
        surface_handle(&server_api, service, request);
    } else if (text_starts(request->path, user_api.prefix)) {
        surface_handle(&user_api, service, request);
    } else {
        pages_handle(service, request);
    }
}
