#include "handlers/providers/tasks/task_api.h"

#include "base/formats/json.h"
#include "base/text/text.h"

void task_api_describe(const struct task_api *tasks, const struct provider_settings *settings,
                       json_t *description)
{
    json_t *routes = json_array(), *submits = json_array(), *nests = json_object();
    for (const struct task_route *route = tasks->routes; route->name != NULL; route++) {
        if (!text_is(route->name, "*"))
            json_array_append_new(routes, json_string(route->name));
        if (route->create_path != NULL)
            json_array_append_new(submits, json_string(route->name));
        json_set_text(nests, route->name, route->nests_input);
    }
    json_object_update_new(description,
                           json_pack("{s:o, s:o, s:o, s:b, s:b}", "routes", routes, "submits",
                                     submits, "nests_input", nests, "cancels",
                                     tasks->read_cancel != NULL, "needs_route",
                                     tasks->needs_route != NULL && tasks->needs_route(settings)));
    json_set_text(description, "route_pattern", tasks->route_pattern);
    json_set_text(description, "route_form", tasks->route_form);
    json_set_text(description, "model_field", tasks->model_field);
    json_set_text(description, "measures", tasks->measures);
}
