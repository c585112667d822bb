#include "handlers/providers/provider.h"

#include "base/formats/abridge.h"

void task_api_describe(const struct task_api *tasks, const struct provider_settings *settings,
                       json_t *description);
void task_delivery_abridge(struct delivery *delivery);

void task_api_describe(const struct task_api *tasks,
                       UNUSED const struct provider_settings *settings, json_t *description)
{
    json_t *routes = json_array(), *submits = json_array(), *nests = json_object();
    for (const struct task_route *route = tasks->routes; route->name != NULL; route++) {
        json_array_append_new(routes, json_string(route->name));
        if (route->create_path != NULL)
            json_array_append_new(submits, json_string(route->name));
        json_set_text(nests, route->name, route->nests_input);
    }
    json_object_update_new(description,
                           json_pack("{s:o, s:o, s:o, s:s*}", "routes", routes, "submits", submits,
                                     "nests_input", nests, "measures", tasks->measures));
}

void task_delivery_abridge(struct delivery *delivery)
{
    if (delivery->scratch.length > 0 ||
        !json_abridge(delivery->body, delivery->length, &delivery->scratch))
        return;
    delivery->body = delivery->scratch.data;
    delivery->length = delivery->scratch.length;
}
