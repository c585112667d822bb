#include "daemon/settings/settings.h"

#include "base/crypto/standard_webhooks.h"
#include "base/http/client_address.h"
#include "base/runtime/log.h"
#include "base/text/decimal.h"
#include "base/text/text.h"
#include "daemon/settings/database_url.h"
#include "daemon/settings/files.h"
#include "daemon/settings/secrets.h"
#include "daemon/settings/sources.h"
#include "handlers/notify/mail.h"
#include "handlers/providers/provider.h"
#include "ledger/catalog/catalog.h"

#include <errno.h>
#include <event2/util.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define INSTALLED_SETTINGS_FILE "/etc/creditd/creditd.env"
#define INSTALLED_FILES "/var/lib/creditd/files"
#define INSTALLED_CREDENTIALS "/etc/creditd/credentials"
enum {
    RETENTION_S = 90 * 86400,
    ALLOWANCE_USES = 1000000000,
    DATABASE_CONNECTIONS = 4,
    DATABASE_CONNECTIONS_MAX = 100,
    CLIENT_REQUESTS_PER_MINUTE_MAX = 1000000,
    PROXIES_MAX = 9
};

static char *get_choice(struct sources *sources, const char *name, const char *const *choices,
                        const char *in_words)
{
    char *value = sources_get(sources, name);
    if (value != NULL && !text_among(text_lower(value), choices))
        sources_fault(sources, name, "must be %s", in_words);
    return value;
}

static bool get_switch(struct sources *sources, const char *name, bool by_default)
{
    const char *value = get_choice(sources, name, TEXTS("0", "1", "true", "false"), "1 or 0");
    return value == NULL ? by_default : text_is(value, "1") || text_is(value, "true");
}

/* Leaves out as it is if the setting is not set. */
static void get_number(struct sources *sources, const char *name, int64_t least, int64_t most,
                       int64_t *out)
{
    char *text = sources_get(sources, name);
    if (text != NULL && (!whole_parse(text, strlen(text), out) || *out < least || *out > most))
        sources_fault(sources, name, "must be a number from %lld to %lld", (long long)least,
                      (long long)most);
}

/* Returns whether it is the host's. A shell may have one for another kind of database. */
static bool read_database_url(struct settings *settings, struct sources *sources)
{
    char *own = sources_get(sources, "DATABASE_URL"),
         *hosts = sources_get_unprefixed(sources, "DATABASE_URL");
    bool is_hosted = own == NULL && database_url_is_postgres(hosts);
    struct buf fault = {0};
    if (own != NULL || is_hosted)
        settings->database_url =
            sources_keep(sources, database_url_for_libpq(either(own, hosts), &fault));
    if (fault.length > 0 && is_hosted)
        sources_fault_unprefixed(sources, "DATABASE_URL", fault.data);
    else if (fault.length > 0)
        sources_fault(sources, "DATABASE_URL", "%s", fault.data);
    buf_free(&fault);
    return is_hosted;
}

static void read_database_use(struct settings *settings, struct sources *sources)
{
    get_number(sources, "DATABASE_CONNECTIONS", 1, DATABASE_CONNECTIONS_MAX,
               &settings->database_connections);
    get_number(sources, "ALLOWANCE_USES", 0, ALLOWANCE_USES, &settings->allowance_uses);
    char *retention = sources_get(sources, "RETENTION");
    if (retention != NULL && !duration_parse(retention, &settings->retention_s))
        sources_fault(sources, "RETENTION", "must be a number and s, h, d or w, as in 90d");
    else if (text_ends(retention, "m"))
        sources_fault(sources, "RETENTION",
                      "could be minutes or months; write it in s, h or d, as in 90d");
}

/* The address at which this machine reaches the host's PORT, or NULL. */
static char *read_host_port(struct settings *settings, struct sources *sources)
{
    char *text = sources_get_unprefixed(sources, "PORT");
    int64_t port;
    if (text != NULL && whole_parse(text, strlen(text), &port) && port >= 1 && port <= UINT16_MAX)
        settings->host_port = port;
    else if (text != NULL)
        sources_fault_unprefixed(sources, "PORT", "must be a number from 1 to 65535");
    return settings->host_port > 0 ? xasprintf("127.0.0.1:%d", (int)settings->host_port) : NULL;
}

/* PORT opens us to the network, and may be another program's unless the database is the host's. */
static void read_addresses(struct settings *settings, struct sources *sources, bool is_hosted)
{
    struct sockaddr_storage address;
    char *listen = sources_get(sources, "LISTEN");
    if (listen == NULL && is_hosted)
        listen = sources_keep(sources, read_host_port(settings, sources));
    if (listen != NULL && (text_starts(listen, "localhost:") || listen[0] == ':'))
        listen = sources_keep(sources, xasprintf("%s%s", listen[0] == ':' ? "0.0.0.0" : "127.0.0.1",
                                                 strchr(listen, ':')));
    settings->listen = listen;
    if (listen != NULL &&
        (strchr(listen[0] == '[' ? listen + strcspn(listen, "]") : listen, ':') == NULL ||
         evutil_parse_sockaddr_port(listen, (struct sockaddr *)&address, &(int){sizeof address}) <
             0))
        sources_fault(sources, "LISTEN",
                      "must be an IP address and a port, as in " DEFAULT_LISTEN " or [::1]:8787");

    struct service_settings *service = &settings->service;
    service->public_url = url_without_last_slash(sources_get_url(sources, "PUBLIC_URL"));
    if (service->public_url == NULL)
        service->public_url =
            sources_keep(sources, xasprintf("http://%s", either(listen, DEFAULT_LISTEN)));
    service->cors_origins = sources_get_list(sources, "CORS_ORIGINS");
    for (char **origin = service->cors_origins; origin != NULL && *origin != NULL; origin++) {
        if (text_is(*origin, "*"))
            continue;
        if (!url_is_origin(text_lower(url_without_last_slash(*origin))))
            sources_fault(
                sources, "CORS_ORIGINS",
                "has \"%s\"; an origin is a scheme and a host, as in https://app.example.com",
                *origin);
        else if (strchr(*origin, '*') != NULL)
            sources_fault(sources, "CORS_ORIGINS",
                          "has %s, which matches no page; list each origin", *origin);
    }
}

static void read_client_limit(struct service_settings *service, struct sources *sources)
{
    int64_t proxies = HTTP_PROXIES_IF_LOCAL;
    get_number(sources, "CLIENT_REQUESTS_PER_MINUTE", 0, CLIENT_REQUESTS_PER_MINUTE_MAX,
               &service->client_requests_per_minute);
    get_number(sources, "PROXIES", 0, PROXIES_MAX, &proxies);
    service->proxies = (int)proxies;
}

static void read_catalog_source(struct settings *settings, struct sources *sources)
{
    settings->catalog = sources_get(sources, "CATALOG");
    settings->catalog_text = sources_get_document(sources, "CATALOG_TEXT");
    if (settings->catalog != NULL && settings->catalog_text != NULL)
        sources_fault(sources, "CATALOG_TEXT",
                      "is set, and so is CREDITD_CATALOG; keep one of them");
}

static void read_anonymous_users(struct service_settings *service, struct sources *sources)
{
    char *anonymous = get_choice(sources, "JWT_ANONYMOUS", TEXTS("refuse", "no_welcome", "allow"),
                                 "refuse, no_welcome or allow");
    service->anonymous_users = text_is(anonymous, "refuse")  ? ANONYMOUS_REFUSED
                               : text_is(anonymous, "allow") ? ANONYMOUS_ALLOWED
                                                             : ANONYMOUS_NO_WELCOME;
}

static void read_notices(struct service_settings *service, struct sources *sources)
{
    service->notify_url = sources_get_url(sources, "NOTIFY_URL");
    service->notify_secrets = sources_get_list(sources, "NOTIFY_SECRET");
    bool is_signed = service->notify_secrets != NULL;
    for (char **secret = service->notify_secrets; is_signed && *secret != NULL; secret++)
        is_signed = standard_webhook_is_secret(*secret);
    if (service->notify_url != NULL && !is_signed)
        sources_fault(
            sources, "NOTIFY_SECRET",
            "must be whsec_ and base64; make one with: echo whsec_$(openssl rand -base64 32)");

    service->smtp_url = sources_get(sources, "SMTP_URL");
    service->smtp_ca_file = sources_get(sources, "SMTP_CA_FILE");
    service->mail_from = sources_get(sources, "MAIL_FROM");
    service->mail_templates = sources_get(sources, "MAIL_TEMPLATES");
    char *address =
        text_is_id(service->mail_from, 500) ? mail_address_in(service->mail_from) : NULL;
    if (service->smtp_url != NULL && !text_starts(service->smtp_url, "smtp://") &&
        !text_starts(service->smtp_url, "smtps://"))
        sources_fault(
            sources, "SMTP_URL",
            "must start with smtp:// or smtps://, as in smtps://user:password@mail.example.com");
    if (service->smtp_url != NULL && address == NULL)
        sources_fault(sources, "MAIL_FROM",
                      "must be the sender, as in: Example <credits@example.com>");
    if (service->smtp_ca_file != NULL && access(service->smtp_ca_file, R_OK) != 0)
        sources_fault(sources, "SMTP_CA_FILE", "must be a file of certificates that can be read");
    if (service->mail_templates != NULL && access(service->mail_templates, R_OK | X_OK) != 0)
        sources_fault(sources, "MAIL_TEMPLATES", "must be a folder that can be read");
    free(address);
}

/* Time that has been moved on expires what people have paid for, and cannot be moved back. */
static void read_test_clock(struct settings *settings, struct sources *sources)
{
    if (!get_switch(sources, "TEST_CLOCK", false))
        return;
    settings->service.has_test_clock = !providers_are_live(&settings->service);
    buf_add_text(&settings->warnings, settings->service.has_test_clock
                                          ? "the test clock is on, and time cannot be moved back\n"
                                          : "the test clock stays off, as there are live keys\n");
}

/* Only `creditd dev` and the package know of a folder that will still be there tomorrow. The
 * package's waits for an address, or links that nobody can open would replace the providers'. */
static const char *usual_files_folder(struct sources *sources)
{
    if (text_is(sources->file, DEV_SETTINGS_FILE))
        return DEV_FOLDER "/files";
    bool is_installed = text_is(sources->file, INSTALLED_SETTINGS_FILE);
    return is_installed && sources_get(sources, "PUBLIC_URL") != NULL ? INSTALLED_FILES : NULL;
}

static void open_sources(struct sources *sources, enum settings_use use, struct buf *kept,
                         struct faults *faults)
{
    const char *file = getenv("CREDITD_ENV_FILE"), *credentials = getenv("CREDENTIALS_DIRECTORY");
    bool is_told = file != NULL || credentials != NULL || getenv("CREDITD_DATABASE_URL") != NULL ||
                   getenv("CREDITD_DATABASE_URL_FILE") != NULL;
    if (use == SETTINGS_FOR_OPERATOR && !is_told)
        file = access(DEV_SETTINGS_FILE, R_OK) == 0         ? DEV_SETTINGS_FILE
               : access(INSTALLED_SETTINGS_FILE, R_OK) == 0 ? INSTALLED_SETTINGS_FILE
                                                            : NULL;
    if (credentials == NULL && text_is(file, INSTALLED_SETTINGS_FILE)) {
        faults->file = INSTALLED_CREDENTIALS;
        if (access(INSTALLED_CREDENTIALS, X_OK) == 0)
            credentials = INSTALLED_CREDENTIALS;
        else if (errno == EACCES)
            faults_add(faults, 0, "the secrets cannot be read; run this as root");
    }
    sources_open(sources, file, credentials, kept, faults);
}

bool settings_read(struct settings *settings, enum settings_use use, struct faults *faults)
{
    size_t faults_before = faults->count;
    struct sources sources;
    *settings = (struct settings){.retention_s = RETENTION_S,
                                  .database_connections = DATABASE_CONNECTIONS,
                                  .allowance_uses = ALLOWANCE_USES};
    open_sources(&sources, use, &settings->kept, faults);
    bool is_hosted = read_database_url(settings, &sources);
    read_database_use(settings, &sources);
    read_addresses(settings, &sources, is_hosted);
    read_client_limit(&settings->service, &sources);
    secrets_read(&settings->service, &sources, &settings->warnings);
    read_anonymous_users(&settings->service, &sources);
    read_notices(&settings->service, &sources);
    files_read(&settings->service.files, &sources, usual_files_folder(&sources));
    read_catalog_source(settings, &sources);
    settings->log_format = get_choice(&sources, "LOG_FORMAT", TEXTS("text", "json", "journal"),
                                      "text, json or journal");
    settings->log_level =
        get_choice(&sources, "LOG_LEVEL", TEXTS("info", "warn", "error"), "info, warn or error");
    settings->service.has_auto_top_up = get_switch(&sources, "AUTO_TOP_UP", false);
    settings->service.logs_uses = get_switch(&sources, "LOG_USES", true);
    read_test_clock(settings, &sources);
    sources_close(&sources, &settings->warnings);
    return faults->count == faults_before;
}

bool settings_load(struct settings *settings, enum settings_use use)
{
    struct faults faults = {0};
    bool is_sound = settings_read(settings, use, &faults);
    fputs(buf_text(&faults.text), stderr);
    buf_free(&faults.text);
    const char *format = either(settings->log_format, log_is_journal() ? "journal" : "text");
    log_configure(text_is(format, "json")      ? LOG_FORMAT_JSON
                  : text_is(format, "journal") ? LOG_FORMAT_JOURNAL
                                               : LOG_FORMAT_TEXT,
                  text_is(settings->log_level, "error")  ? LOG_LEVEL_ERROR
                  : text_is(settings->log_level, "warn") ? LOG_LEVEL_WARN
                                                         : LOG_LEVEL_INFO);
    return is_sound;
}

const char *settings_catalog_name(const struct settings *settings)
{
    return either(settings->catalog, "CREDITD_CATALOG_TEXT");
}

static json_t *read_catalog_text(const struct settings *settings, const json_t *described,
                                 struct faults *faults)
{
    struct buf text = {0};
    buf_add_text(&text, settings->catalog_text);
    faults->file = settings_catalog_name(settings);
    json_t *catalog = catalog_parse(&text, described, faults);
    buf_free(&text);
    return catalog;
}

json_t *settings_catalog(const struct settings *settings, struct faults *faults)
{
    if (settings->catalog == NULL && settings->catalog_text == NULL) {
        faults->file = "settings";
        faults_add(faults, 0, NO_CATALOG);
        return NULL;
    }
    json_t *described = providers_describe(&settings->service);
    json_t *catalog = settings->catalog != NULL ? catalog_read(settings->catalog, described, faults)
                                                : read_catalog_text(settings, described, faults);
    json_decref(described);
    return catalog;
}

void settings_free(struct settings *settings)
{
    void **kept = (void **)settings->kept.data;
    for (size_t i = 0; i < settings->kept.length / sizeof *kept; i++)
        free(kept[i]);
    buf_free(&settings->kept);
    buf_free(&settings->warnings);
}
