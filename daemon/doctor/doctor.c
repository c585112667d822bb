#include "daemon/doctor/doctor.h"
#include "daemon/cli/command.h"
#include "ledger/catalog/changed_defaults.h"

#include <stdlib.h>

static bool examine_settings(struct findings *f, struct settings *settings)
{
    struct faults faults = {0};
    bool is_sound = settings_read(settings, SETTINGS_FOR_OPERATOR, &faults);
    found_lines(f, FOUND_FAULT, buf_text(&faults.text));
    found_lines(f, FOUND_WARNING, buf_text(&settings->warnings));
    if (is_sound && settings->database_url == NULL)
        found_lines(f, FOUND_FAULT, NO_DATABASE_URL);
    else if (is_sound)
        found(f, FOUND_OK, "The settings can be used");
    else
        found(f, FOUND_SKIPPED, "Nothing else is tried until the settings are sound");
    buf_free(&faults.text);
    return is_sound;
}

static void note_changes(struct findings *f, const struct settings *settings, const json_t *catalog)
{
    struct buf notes = {0};
    json_t *described = providers_describe(&settings->service);
    note_changed_defaults(catalog, described, &notes);
    found_lines(f, FOUND_NOTE, buf_text(&notes));
    json_decref(described);
    buf_free(&notes);
}

/* NULL if it has faults. */
static json_t *examine_catalog(struct findings *f, const struct settings *settings)
{
    struct faults warnings = {0}, faults = {.warnings = &warnings};
    json_t *catalog = settings_catalog(settings, &faults);
    found_lines(f, FOUND_FAULT, buf_text(&faults.text));
    found_lines(f, FOUND_WARNING, buf_text(&warnings.text));
    if (catalog != NULL)
        note_changes(f, settings, catalog);
    if (catalog != NULL)
        found(f, FOUND_OK, "The catalog in %s loads", settings_catalog_name(settings));
    else
        found(f, FOUND_SKIPPED, "Its prices are not tried until it loads");
    buf_free(&faults.text);
    buf_free(&warnings.text);
    return catalog;
}

static struct findings *about(struct findings *f, const char *subject)
{
    f->subject = subject;
    return f;
}

static void examine_surroundings(struct findings *f, const struct service_settings *settings,
                                 const json_t *catalog, bool rehearses)
{
    const struct examination examination = {
        .settings = settings,
        .catalog = catalog,
        .is_daemon_up = examine_public_url(about(f, "address"), settings->public_url),
        .rehearses = rehearses};
    for (size_t i = 0; providers[i] != NULL; i++)
        examine_provider(about(f, providers[i]->name), providers[i], &examination);
    for (const struct model_host *host = model_hosts; host->name != NULL; host++)
        examine_model_host(about(f, host->name), host, settings, catalog);
    if (settings->jwks_url != NULL)
        examine_published_keys(about(f, "tokens"), settings->jwks_url, "CREDITD_JWKS_URL");
    examine_files(about(f, "files"), settings, catalog);
    if (settings->smtp_url != NULL)
        examine_mail(about(f, "mail"), settings);
    if (settings->notify_url != NULL)
        examine_notify_url(about(f, "notices"), settings->notify_url);
}

static int run(const struct arguments *arguments)
{
    struct findings f = {.all = must(json_array()),
                         .is_for_program = option(arguments, "json") != NULL};
    struct settings settings;
    bool is_database_away = false;
    if (examine_settings(about(&f, "settings"), &settings)) {
        json_t *catalog = examine_catalog(about(&f, "catalog"), &settings);
        if (settings.database_url != NULL)
            is_database_away = !examine_database(about(&f, "database"), &settings, catalog);
        examine_surroundings(&f, &settings.service, catalog, option(arguments, "rehearse") != NULL);
        json_decref(catalog);
    }
    bool has_failed = f.counts[FOUND_FAULT] > 0 ||
                      (option(arguments, "strict") != NULL && f.counts[FOUND_WARNING] > 0);
    findings_close(&f);
    settings_free(&settings);
    return is_database_away ? EXIT_UNAVAILABLE : has_failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

const struct command command_doctor = {
    .name = "doctor",
    .summary = "Try the database, the providers, files, mail and notices, and say what to mend",
    .details = "It asks each provider about the API key, the webhook and the catalog's prices. It "
               "sends no mail and no notice, and without --rehearse it changes nothing but for one "
               "file, which it writes and deletes. It exits "
               "with 1 if it finds a "
               "fault, or with 4 if it cannot connect to the database.",
    .example = "creditd doctor",
    .options = {{"json", NULL, "Print the findings as JSON"},
                {"rehearse", NULL,
                 "With test keys, open and expire a Checkout for all that is on sale"},
                {"strict", NULL, "Exit with 1 if there is a warning"}},
    .run = run,
};
