#include "handlers/pages/pages.h"

void pages_handle(UNUSED struct service *service, struct http_request *request)
{
    http_problem(request, 404, "not_found", "there is no such route");
}
