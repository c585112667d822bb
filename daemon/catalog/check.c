#include "base/formats/json.h"
#include "base/text/text.h"
#include "daemon/cli/command.h"
#include "daemon/settings/settings.h"
#include "handlers/providers/provider.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void warn_of_unmeasured(const struct settings *settings, const json_t *catalog)
{
    json_t *described = providers_describe(&settings->service), *operation;
    const char *name;
    json_object_foreach(json_at(catalog, "operations"), name, operation) {
        const char *provider = json_text_at(operation, "provider"),
                   *per = json_text_at(operation, "per");
        const char *measured = json_text_at(json_object_get(described, provider), "measures");
        if (per != NULL && measured != NULL && !text_is(per, measured))
            fprintf(stderr,
                    "warning: operations.%s is billed on the %s that its job states; "
                    "to bill what %s measures, write per: %s\n",
                    name, per, provider, measured);
    }
    json_decref(described);
}

static void report(const struct settings *settings, const json_t *catalog)
{
    static const char *const sections[] = {"packs", "plans", "operations", "awards"};
    for (const char *line = buf_text(&settings->warnings); *line != '\0';
         line = strchr(line, '\n') + 1)
        fprintf(stderr, "warning: %.*s\n", (int)strcspn(line, "\n"), line);
    warn_of_unmeasured(settings, catalog);
    printf("The settings and the catalog are sound:");
    for (size_t i = 0; i < COUNT_OF(sections); i++)
        printf("%s %s %zu", i > 0 ? "," : "", sections[i],
               json_object_size(json_object_get(catalog, sections[i])));
    puts(".");
}

static int run(const struct arguments *arguments)
{
    if (arguments->count > 0 && access(arguments->words[0], F_OK) != 0)
        return complain(EXIT_NOT_FOUND, "there is no file %s", arguments->words[0]);
    struct settings settings;
    struct faults faults = {0};
    bool is_sound = settings_read(&settings, SETTINGS_FOR_OPERATOR, &faults);
    if (arguments->count > 0) {
        free(settings.catalog);
        settings.catalog = xstrdup(arguments->words[0]);
    }
    json_t *catalog = settings_catalog(&settings, &faults);
    is_sound = is_sound && catalog != NULL;
    if (!is_sound)
        fputs(buf_text(&faults.text), stderr);
    else if (option(arguments, "json") == NULL)
        report(&settings, catalog);
    else if (json_dumpf(catalog, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(15)) == 0)
        puts("");
    json_decref(catalog);
    buf_free(&faults.text);
    settings_free(&settings);
    return is_sound ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command command_check = {
    .name = "check",
    .usage = "[CATALOG]",
    .summary = "Check the settings and the catalog, with no database",
    .details = "Each fault names its file, its line and how to mend it. CATALOG is in place of "
               "CREDITD_CATALOG.",
    .example = "creditd check catalog.yaml",
    .words_max = 1,
    .options = {{"json", NULL, "Print the catalog as it was understood"}},
    .run = run,
};
