/* usage: scenarios BINARY [--pooler] [--only PART-OF-TITLE] [--replies FILE] [NAME=VALUE] FILE...
 * Runs each scenario in the files as one cmocka test. */
#include "base/text/text.h"
#include "handlers/providers/provider.h"
#include "tests/scenario/run.h"
#include "tests/scenario/script.h"
#include "tests/testing.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

enum { LOG_BYTES_SHOWN = 3000 };

static FILE *replies;
static json_t *given_variables;

/* Switches its webhook on, and sees to it that no scenario can reach the real provider. */
static void set_up_provider(json_t *settings, const struct provider *provider, const char *stand_in)
{
    char *api_url = text_upper(xasprintf("%s_API_URL", provider->name));
    if (provider->api_url != NULL)
        json_object_set_new(settings, api_url, json_string(stand_in));
    for (const char *const *name = provider->own_settings; name != NULL && *name != NULL; name++)
        if (text_ends(*name, "_JWKS_URL"))
            json_object_set_new(settings, *name, json_sprintf("%s/jwks", stand_in));
    if (json_object_get(settings, provider->secret_setting) == NULL)
        json_object_set_new(settings, provider->secret_setting,
                            json_sprintf("%s-secret-of-the-tests", provider->name));
    free(api_url);
}

static void run_open(struct run *run)
{
    *run = (struct run){.stand_in = stand_in_start(),
                        .base = must(event_base_new()),
                        .replies = replies,
                        .variables = json_deep_copy(given_variables),
                        .secrets = json_object(),
                        .t = time(NULL)};
    /* For those that a scenario gives to one command only. */
    secret_note(run, "of-the-tests");
    run->fetcher = fetcher_new(run->base);
    world_open(&run->world);
    json_t *url = json_sprintf("http://127.0.0.1:%d", stand_in_port(run->stand_in));
    json_object_set_new(run->variables, "stand_in", url);
    json_object_set_new(run->variables, "stand_in_port",
                        json_sprintf("%d", stand_in_port(run->stand_in)));
    json_set_text(run->variables, "folder", run->world.folder);
    for (size_t i = 0; providers[i] != NULL; i++)
        set_up_provider(run->world.settings, providers[i], json_string_value(url));
}

static void run_close(struct run *run)
{
    world_close(&run->world);
    stand_in_stop(run->stand_in);
    fetcher_free(run->fetcher);
    event_base_free(run->base);
    json_decref(run->variables);
    json_decref(run->secrets);
    free(run->token);
    free(run->header);
    buf_free(&run->fault);
}

/* What must hold at the end of every scenario. */
static bool ends_well(struct run *run)
{
    if (!run->has_started)
        return true;
    if (!run_step(run, "stop") || !run_step(run, "run creditd audit") ||
        !run_step(run, "leaks -> none"))
        return false;
    char *log = world_log(&run->world);
    bool has_errors =
        strstr(log, "level=error") != NULL || strstr(log, "Will be tried again after") != NULL;
    free(log);
    return !has_errors || run->expects_errors || failed(run, "an error was logged");
}

static void test_scenario(void **state)
{
    const struct scenario *scenario = *state;
    const struct step *step = scenario->steps, *end = step + scenario->count;
    struct run run;
    run_open(&run);
    while (step < end && run_step(&run, step->text))
        step++;
    bool passed = step == end && ends_well(&run);
    if (!passed) {
        char *log = world_log(&run.world);
        size_t length = strlen(log);
        if (step < end)
            fprintf(stderr, "%s:%d: %s\n", step->file, step->line, step->text);
        fprintf(stderr, "%sThe log ends:\n%s", buf_text(&run.fault),
                log + (length > LOG_BYTES_SHOWN ? length - LOG_BYTES_SHOWN : 0));
        free(log);
    }
    run_close(&run);
    assert_true(passed);
}

int main(int argc, char **argv)
{
    struct scenarios scenarios = {0};
    const char *only = "";
    bool has_pooler = false;
    signal(SIGPIPE, SIG_IGN);
    json_object_seed(0);
    given_variables = json_object();
    for (int i = 2; i < argc; i++) {
        if (text_is(argv[i], "--pooler"))
            has_pooler = true;
        else if (text_is(argv[i], "--only") && i + 1 < argc)
            only = argv[++i];
        else if (text_is(argv[i], "--replies") && i + 1 < argc && replies == NULL)
            replies = fopen(argv[++i], "we");
        else if (strchr(argv[i], '=') != NULL)
            json_object_setn_new(given_variables, argv[i], strcspn(argv[i], "="),
                                 json_string(strchr(argv[i], '=') + 1));
        else
            scenarios_read(&scenarios, argv[i], only);
    }
    int failures = 1;
    struct CMUnitTest *tests = xcalloc(scenarios.count, sizeof *tests);
    for (size_t i = 0; i < scenarios.count; i++)
        tests[i] = (struct CMUnitTest){.name = scenarios.all[i].title,
                                       .test_func = test_scenario,
                                       .initial_state = &scenarios.all[i]};
    if (scenarios.count == 0) {
        fputs("There is no scenario to run.\n", stderr);
    } else {
        cluster_start(argv[1], has_pooler);
        failures = _cmocka_run_group_tests("scenarios", tests, scenarios.count, NULL, NULL);
        cluster_stop();
    }
    if (replies != NULL)
        fclose(replies);
    free(tests);
    json_decref(given_variables);
    scenarios_free(&scenarios);
    return failures > 0;
}
