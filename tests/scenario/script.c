#include "tests/scenario/script.h"

#include "base/text/text.h"

#include <err.h>
#include <stdlib.h>
#include <string.h>

#define SCENARIO "scenario "
#define INDENT "    "

static void add_step(struct scenario *scenario, struct step step)
{
    scenario->steps = must(reallocarray(scenario->steps, scenario->count + 1, sizeof step));
    step.text = xstrdup(step.text);
    scenario->steps[scenario->count++] = step;
}

static void continue_step(struct step *step, const char *line)
{
    char *longer = xasprintf("%s\n%s", step->text, line);
    free(step->text);
    step->text = longer;
}

static void scenario_free(struct scenario *scenario)
{
    for (size_t i = 0; i < scenario->count; i++)
        free(scenario->steps[i].text);
    free(scenario->steps);
    free(scenario->title);
    *scenario = (struct scenario){0};
}

static void keep_if_wanted(struct scenarios *scenarios, struct scenario *scenario,
                           const char *title_part)
{
    if (scenario->title != NULL && strstr(scenario->title, title_part) != NULL) {
        scenarios->all = must(reallocarray(scenarios->all, scenarios->count + 1, sizeof *scenario));
        scenarios->all[scenarios->count++] = *scenario;
        *scenario = (struct scenario){0};
    }
    scenario_free(scenario);
}

void scenarios_read(struct scenarios *scenarios, const char *path, const char *title_part)
{
    struct buf file = {0};
    if (!buf_read_file(&file, path, 1 << 20))
        err(1, "%s", path);
    struct scenario opening = {0}, current = {0}, *target = &opening;
    char *rest = file.data;
    for (int number = 1; rest != NULL; number++) {
        char *line = strsep(&rest, "\n");
        if (text_starts(line, SCENARIO)) {
            keep_if_wanted(scenarios, &current, title_part);
            current.title = xstrdup(line + strlen(SCENARIO));
            for (size_t i = 0; i < opening.count; i++)
                add_step(&current, opening.steps[i]);
            target = &current;
        } else if (text_starts(line, INDENT) && target->count > 0) {
            continue_step(&target->steps[target->count - 1], line + strlen(INDENT));
        } else if (line[0] != '\0' && line[0] != '#') {
            add_step(target, (struct step){path, number, line});
        }
    }
    keep_if_wanted(scenarios, &current, title_part);
    scenario_free(&opening);
    buf_free(&file);
}

void scenarios_free(struct scenarios *scenarios)
{
    for (size_t i = 0; i < scenarios->count; i++)
        scenario_free(&scenarios->all[i]);
    free(scenarios->all);
}
