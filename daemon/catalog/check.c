#include "daemon/cli/command.h"
#include "daemon/database/setup.h"
#include "handlers/notify/templates.h"
#include "handlers/providers/provider.h"
#include "ledger/catalog/changed_defaults.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void print_lines(const char *label, const struct buf *lines)
{
    for (const char *line = buf_text(lines); *line != '\0'; line = strchr(line, '\n') + 1)
        fprintf(stderr, "%s: %.*s\n", label, (int)strcspn(line, "\n"), line);
}

static void print_notes(const struct settings *settings, const json_t *catalog)
{
    struct buf notes = {0};
    json_t *described = providers_describe(&settings->service);
    note_changed_defaults(catalog, described, &notes);
    print_lines("note", &notes);
    json_decref(described);
    buf_free(&notes);
}

static void report(const json_t *catalog)
{
    static const char *const sections[] = {"packs", "plans", "operations", "awards"};
    printf("The settings and the catalog are sound:");
    for (size_t i = 0; i < COUNT_OF(sections); i++)
        printf("%s %s %zu", i > 0 ? "," : "", sections[i],
               json_object_size(json_object_get(catalog, sections[i])));
    puts(".");
}

static void ask_database(const struct settings *settings, const json_t *catalog,
                         struct faults *faults)
{
    struct buf error = {0};
    PGconn *connection = pg_connect(settings->database_url);
    if (PQstatus(connection) != CONNECTION_OK)
        pg_describe(connection, NULL, &error);
    if (error.length > 0 || !catalog_try(connection, settings, catalog, faults, &error))
        fprintf(stderr, "skipped: the database was not asked about the catalog: %s\n",
                buf_text(&error));
    PQfinish(connection);
    buf_free(&error);
}

static int run(const struct arguments *arguments)
{
    if (arguments->count > 0 && access(arguments->words[0], F_OK) != 0)
        return complain(EXIT_NOT_FOUND, "there is no file %s", arguments->words[0]);
    struct settings settings;
    struct faults warnings = {0}, faults = {.warnings = &warnings};
    bool is_sound = settings_read(&settings, SETTINGS_FOR_OPERATOR, &faults);
    if (arguments->count > 0)
        settings.catalog = arguments->words[0];
    json_t *catalog = settings_catalog(&settings, &faults);
    if (catalog != NULL && settings.database_url != NULL)
        ask_database(&settings, catalog, &faults);
    mail_templates_check(settings.service.mail_templates, &faults);
    is_sound = is_sound && catalog != NULL && faults.count == 0;
    bool fails_strictly =
        option(arguments, "strict") != NULL && settings.warnings.length + warnings.count > 0;
    if (is_sound) {
        print_lines("warning", &settings.warnings);
        print_lines("warning", &warnings.text);
    }
    if (catalog != NULL)
        print_notes(&settings, catalog);
    if (!is_sound)
        fputs(buf_text(&faults.text), stderr);
    else if (fails_strictly)
        complain(EXIT_FAILURE, "with --strict, a warning is a fault");
    else if (option(arguments, "json") == NULL)
        report(catalog);
    else if (json_dumpf(catalog, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(15)) == 0)
        puts("");
    json_decref(catalog);
    buf_free(&faults.text);
    buf_free(&warnings.text);
    settings_free(&settings);
    return is_sound && !fails_strictly ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct command command_check = {
    .name = "check",
    .usage = "[CATALOG]",
    .summary = "Check the settings, the catalog and the mail templates",
    .details =
        "Each fault names its file, its line and how to mend it. If there is a database, it also "
        "refuses what a daemon would, such as dropping a plan that is in use. A note points out a "
        "default that has changed. CATALOG is in "
        "place of CREDITD_CATALOG.",
    .example = "creditd check catalog.yaml",
    .words_max = 1,
    .options = {{"json", NULL, "Print the catalog as it was understood"},
                {"strict", NULL, "Exit with 1 if there is a warning"}},
    .run = run,
};
