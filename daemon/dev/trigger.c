#include "base/crypto/crypto.h"
#include "base/formats/form.h"
#include "base/runtime/asset.h"
#include "base/runtime/loop.h"
#include "base/text/decimal.h"
#include "base/text/spelling.h"
#include "base/text/template.h"
#include "base/text/text.h"
#include "daemon/cli/command.h"
#include "daemon/settings/settings.h"
#include "handlers/providers/intake.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PROVIDERS_FOLDER "handlers/providers/"
#define SAMPLES_FOLDER "/samples/"
#define DEFAULT_ACCOUNT "demo"
static const double APPLY_S_MAX = 5;

struct daemon {
    const char *url, *api_key;
    long status;
    struct buf reply;
};

static void on_reply(void *context, const struct fetch_reply *reply)
{
    struct daemon *daemon = context;
    daemon->status = reply->status;
    buf_truncate(&daemon->reply, 0);
    buf_add_text(&daemon->reply, reply->error != NULL ? reply->error : reply->body);
}

static void ask(struct daemon *daemon, const char *path, struct fetch_request request)
{
    char *url = xasprintf("%s%s", daemon->url, path);
    request.url = url;
    fetch_blocking(&request, on_reply, daemon);
    free(url);
}

static json_t *ask_api(struct daemon *daemon, const char *path)
{
    struct fetch_request request = {0};
    fetch_add_header(&request, "Authorization: Bearer %s", daemon->api_key);
    ask(daemon, path, request);
    return daemon->status == 200 ? json_parse(daemon->reply.data, daemon->reply.length, NULL)
                                 : NULL;
}

/* The event as the API shows it, once the worker is done with it; NULL if it cannot be told. */
static json_t *await_event(struct daemon *daemon, const struct provider *provider, const char *id)
{
    struct buf path = {0};
    buf_printf(&path, "/v1/events?provider=%s", provider->name);
    form_add(&path, "external_id", id);
    json_t *event = NULL;
    for (double deadline = monotonic_s() + APPLY_S_MAX;; usleep(20000)) {
        json_t *page = ask_api(daemon, path.data);
        json_decref(event);
        event = json_incref(json_array_get(json_at(page, "data"), 0));
        json_decref(page);
        if (!text_is(json_text_at(event, "state"), "pending") || monotonic_s() > deadline)
            break;
    }
    buf_free(&path);
    return event;
}

static void show_event(struct daemon *daemon, const struct provider *provider, const char *id)
{
    json_t *event = await_event(daemon, provider, id);
    const char *reason = json_text_at(event, "reason");
    if (event != NULL)
        printf("Event %lld is %s.%s%s\n", (long long)json_whole_at(event, "id", 0),
               json_text_at(event, "state"), reason != NULL ? " " : "", either(reason, ""));
    else if (daemon->status == 401)
        puts("What came of it cannot be shown: the daemon does not take this CREDITD_API_KEY.");
    json_decref(event);
}

/* The id of the account's job that has the sample's task, which the caller frees; or NULL. */
static char *find_job(struct daemon *daemon, const json_t *values)
{
    struct buf path = {0};
    buf_add_text(&path, "/v1/jobs?account=");
    percent_encode(&path, json_text_at(values, "account"));
    json_t *page = ask_api(daemon, path.data), *job;
    char *id = NULL;
    size_t i;
    json_array_foreach(json_at(page, "data"), i, job)
        if (id == NULL && text_is(json_text_at(job, "task_id"), json_text_at(values, "task")))
            id = xstrdup(json_text_at(job, "id"));
    json_decref(page);
    buf_free(&path);
    return id;
}

/* A job ends a moment after its event, once its file is stored. False if the account has no such
 * job. */
static bool await_job(struct daemon *daemon, const json_t *values)
{
    char *id = find_job(daemon, values);
    if (id == NULL)
        return false;
    char *path = xasprintf("/v1/jobs/%s?wait=%.0fs", id, APPLY_S_MAX);
    json_decref(ask_api(daemon, path));
    free(path);
    free(id);
    return true;
}

/* An email or a claim code may be another account's than the default one. */
static bool may_be_for_another(const json_t *values)
{
    return json_text_at(values, "message") != NULL ||
           !text_is(json_text_at(values, "email"), DEFAULT_ACCOUNT "@example.com");
}

static void show_balance(struct daemon *daemon, const char *account_id)
{
    struct buf path = {0};
    buf_add_text(&path, "/v1/accounts/");
    percent_encode(&path, account_id);
    json_t *account = ask_api(daemon, path.data);
    static const char *const figures[] = {"balance", "held", "available"};
    for (size_t i = 0; account != NULL && i < COUNT_OF(figures); i++) {
        const char *decimal = json_text_at(account, figures[i]);
        printf("%s%s%s %s ", i == 0 ? "Account " : "", i == 0 ? account_id : "", i == 0 ? ":" : ",",
               figures[i]);
        decimal != NULL ? fputs(decimal, stdout)
                        : printf("%lld", (long long)json_whole_at(account, figures[i], 0));
    }
    if (account != NULL)
        puts(".");
    json_decref(account);
    buf_free(&path);
}

/* The first value that the catalog has for one of a provider's keys. */
static json_t *first_value(const json_t *catalog, const struct catalog_key *key)
{
    json_t *item;
    const char *name;
    json_object_foreach(json_at(catalog, key->section), name, item) {
        json_t *value = json_at(item, key->name);
        if (value != NULL)
            return json_is_array(value) ? json_array_get(value, 0) : value;
    }
    return NULL;
}

/* The catalog's first pack, and its first of each id that the provider's samples take. */
static void add_catalog_defaults(json_t *values, const struct provider *provider,
                                 const struct settings *settings)
{
    struct faults faults = {0};
    json_t *catalog = settings_catalog(settings, &faults);
    const char *pack = json_object_iter_key(json_object_iter(json_at(catalog, "packs")));
    json_object_update_missing_new(values, json_pack("{s:s*}", "pack", pack));
    const struct catalog_key *key =
        provider->billing != NULL ? provider->billing->catalog_keys : NULL;
    for (; key != NULL && key->name != NULL; key++)
        if (key->sample_option != NULL)
            json_object_update_missing_new(
                values, json_pack("{s:O*}", key->sample_option, first_value(catalog, key)));
    json_decref(catalog);
    buf_free(&faults.text);
}

/* As a Unix time under name, and in RFC 3339 under NAME_text. */
static void set_time(json_t *values, const char *name, time_t at)
{
    char text[MOMENT_TEXT_SIZE], *text_name = xasprintf("%s_text", name);
    moment_write(at, text);
    json_object_set_new(values, name, json_sprintf("%lld", (long long)at));
    json_set_text(values, text_name, text);
    free(text_name);
}

/* NULL if the amount is no amount. */
static json_t *sample_values(const struct arguments *arguments, const struct provider *provider,
                             const struct settings *settings)
{
    json_t *values = json_object();
    for (const struct command_option *o = arguments->command->options; o->name != NULL; o++)
        json_set_text(values, o->name, option(arguments, o->name));
    struct buf random = {0};
    random_hex(&random, 8);
    json_object_update_missing_new(values, json_pack("{s:s, s:s, s:s, s:s}", "account",
                                                     DEFAULT_ACCOUNT, "task", "demo-task", "id",
                                                     random.data, "random", random.data));
    json_object_update_missing_new(
        values, json_pack("{s:o}", "email",
                          json_sprintf("%s@example.com", json_text_at(values, "account"))));
    set_time(values, "now", time(NULL));
    set_time(values, "in_30_days", time(NULL) + 30L * 86400);
    buf_free(&random);
    add_catalog_defaults(values, provider, settings);

    struct decimal amount;
    if (json_text_at(values, "amount") == NULL)
        return values;
    if (decimal_parse(json_text_at(values, "amount"), &amount) != DECIMAL_OK || amount.sign < 0 ||
        amount.places > 2) {
        json_decref(values);
        return NULL;
    }
    json_object_set_new(values, "cents", json_sprintf("%.0f", strtod(amount.text, NULL) * 100));
    return values;
}

static int send_sample(const struct provider *provider, const char *sample, const json_t *values,
                       bool names_account, const struct settings *settings)
{
    const struct provider_settings *own = provider_settings(provider, &settings->service);
    if (own->secrets == NULL)
        return complain(EXIT_FAILURE,
                        "there is no secret to sign with: set CREDITD_%s, or run this where "
                        "\"creditd dev\" runs",
                        provider->secret_setting);
    struct buf json = {0};
    struct signed_event event = {0};
    template_fill(&json, sample, values, template_escape_json);
    provider_sign(provider, json.data, own->secrets[0], time(NULL), &event);
    fetch_add_header(&event.request, SAMPLE_HEADER ": 1");

    char *path = xasprintf("/webhooks/%s", provider->name);
    char *local = xasprintf("http://%s", either(settings->listen, DEFAULT_LISTEN));
    struct daemon daemon = {
        .url = either(json_text_at(values, "url"), local),
        .api_key = settings->service.api_keys != NULL ? settings->service.api_keys[0] : NULL};
    int status = EXIT_SUCCESS;
    ask(&daemon, path, event.request);
    if (daemon.status != 200)
        status =
            complain(daemon.status == 0 ? EXIT_UNAVAILABLE : EXIT_FAILURE,
                     "%s%s did not take the event: %s", daemon.url, path, buf_text(&daemon.reply));
    else if (provider->tasks != NULL)
        printf("Sent to %s, for the task %s.\n", path, json_text_at(values, "task"));
    else
        printf("Sent to %s, for the payment --id %s.\n", path, json_text_at(values, "id"));
    if (status == EXIT_SUCCESS && daemon.api_key != NULL) {
        show_event(&daemon, provider, event.id);
        bool is_its_own =
            provider->tasks != NULL ? await_job(&daemon, values) : !may_be_for_another(values);
        if (names_account || is_its_own)
            show_balance(&daemon, json_text_at(values, "account"));
        else
            puts("With --account ID, that account's balance is shown too.");
    }
    free(path);
    free(local);
    buf_free(&daemon.reply);
    signed_event_free(&event);
    buf_free(&json);
    return status;
}

/* A kind is PROVIDER.SAMPLE. A provider's bare name stands for its usual event. */
static const struct asset *find_sample(const char *kind)
{
    static const char *const usual[] = {"purchase", "tip", "success"};
    int length = (int)strcspn(kind, ".");
    const struct asset *sample = NULL;
    for (size_t i = 0; i < COUNT_OF(usual) && sample == NULL; i++) {
        char *path = xasprintf(PROVIDERS_FOLDER "%.*s" SAMPLES_FOLDER "%s.json", length, kind,
                               kind[length] == '.' ? kind + length + 1 : usual[i]);
        sample = asset_find(path);
        free(path);
    }
    return sample;
}

static int refuse_kind(const struct arguments *arguments)
{
    struct buf kinds = {0};
    for (const struct asset *asset = assets; asset->path != NULL; asset++) {
        if (!text_starts(asset->path, PROVIDERS_FOLDER) ||
            strstr(asset->path, SAMPLES_FOLDER) == NULL)
            continue;
        const char *provider = asset->path + strlen(PROVIDERS_FOLDER),
                   *name = strrchr(asset->path, '/') + 1;
        buf_printf(&kinds, "\n  %.*s.%.*s", (int)strcspn(provider, "/"), provider,
                   (int)strcspn(name, "."), name);
    }
    usage_error(arguments->command, "KIND must be one of:%s", kinds.data);
    buf_free(&kinds);
    return EXIT_USAGE;
}

static int run(const struct arguments *arguments)
{
    const struct asset *sample = arguments->count > 0 ? find_sample(arguments->words[0]) : NULL;
    if (sample == NULL)
        return refuse_kind(arguments);
    struct settings settings;
    int status = EXIT_FAILURE;
    if (settings_load(&settings, SETTINGS_FOR_OPERATOR)) {
        char *provider = xstrndup(arguments->words[0], strcspn(arguments->words[0], "."));
        json_t *values = sample_values(arguments, provider_find(provider), &settings);
        status = values != NULL
                     ? send_sample(provider_find(provider), sample->data, values,
                                   option(arguments, "account") != NULL, &settings)
                     : usage_error(arguments->command, "--amount must be dollars, as in 7.50");
        json_decref(values);
        free(provider);
    }
    settings_free(&settings);
    return status;
}

const struct command command_trigger = {
    .name = "trigger",
    .usage = "KIND",
    .summary = "Send a signed sample event to a running daemon, and show what came of it",
    .details = "With no KIND, it lists them. A daemon that has live keys refuses them.\n"
               "To creditd reverse, a card payment that was sent with --id ID is pi_ID.",
    .example = "creditd trigger " EXAMPLE_SAMPLE " --account demo",
    .words_max = 1,
    .options = {{"account", "ID", "Who pays, and whose balance is shown (demo)"},
                {"email", "EMAIL", "The payer's address (ACCOUNT@example.com)"},
                {"pack", "NAME", "What a purchase buys (the catalog's first pack)"},
                {"price", "ID", "Of the plan that an invoice pays for (the catalog's first)"},
                {"item", "CODE", "The provider's id of what is bought (the catalog's first)"},
                {"amount", "DOLLARS", "How much this one event pays or refunds"},
                {"message", "TEXT", "The payer's message, which may hold a claim code"},
                {"id", "ID", "Of the payment: give it again to repeat or refund it (random)"},
                {"task", "ID", "The task that has ended (demo-task)"},
                {"url", "URL", "The daemon's address (from CREDITD_LISTEN)"}},
    .run = run,
};
