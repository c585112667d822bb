#include "daemon/billing/listing.h"

#include "base/runtime/loop.h"
#include "base/text/text.h"
#include "handlers/providers/client.h"

#include <stdlib.h>
#include <string.h>

/* Well under the 25 requests a second that a provider's test mode allows, so the seller's own
 * application keeps its share. */
static const double PAGE_GAP_S = 0.1, WAIT_S_MAX = 60;
enum { FAILURES_MAX = 6, PROGRESS_EVERY = 1000 };

struct listing {
    struct caller caller;
    struct listing_task task;
    struct client client;
    struct event_base *base;
    struct event *next_page;
    json_t *report; /* a count for each outcome, and the `subscriptions` that are listed */
    size_t seen;
    int failures;
};

static void add_mapped_accounts(json_t *subscriptions, const json_t *map)
{
    json_t *subscription;
    size_t i;
    json_array_foreach(subscriptions, i, subscription) {
        const char *customer = json_text_at(subscription, "customer");
        if (customer != NULL)
            json_object_set(subscription, "mapped",
                            json_at(json_object_get(map, strchr(customer, ':') + 1), "account"));
    }
}

static void count_outcomes(struct listing *l)
{
    json_t *outcome;
    size_t i;
    json_array_foreach(json_at(l->caller.reply, "outcomes"), i, outcome) {
        const char *name = json_text_at(outcome, "outcome");
        json_object_set_new(l->report, name, json_integer(json_whole_at(l->report, name, 0) + 1));
        if (text_among(name, l->task.listed))
            json_array_append(json_at(l->report, "subscriptions"), outcome);
        if (++l->seen % PROGRESS_EVERY == 0)
            complain(EXIT_SUCCESS, "subscriptions so far: %zu", l->seen);
    }
}

static void take_page(struct listing *l, const json_t *result)
{
    add_mapped_accounts(json_at(result, "subscriptions"), l->task.map);
    char *page = json_to_text(json_at(result, "subscriptions")), *task = json_to_text(l->task.task);
    if (caller_run(&l->caller, QUERY("SELECT creditd.subscriptions_take_page($1, $2)", page, task)))
        count_outcomes(l);
    free(task);
    free(page);
    json_decref(l->task.order);
    l->task.order = json_incref(json_at(result, "next"));
}

static void on_page(void *context, const struct billing_answer *answer)
{
    struct listing *l = context;
    double wait_s = PAGE_GAP_S;
    if (answer->result != NULL) {
        l->failures = 0;
        take_page(l, answer->result);
    } else if (answer->may_pass && ++l->failures < FAILURES_MAX) {
        wait_s = answer->wait_s > 0 ? answer->wait_s : 0.25 * (1 << l->failures);
        wait_s = wait_s < WAIT_S_MAX ? wait_s : WAIT_S_MAX;
        complain(EXIT_SUCCESS, "%s; trying again in %g s", answer->error, wait_s);
    } else {
        l->caller.status =
            complain(answer->may_pass ? EXIT_UNAVAILABLE : EXIT_FAILURE,
                     "%s did not list its subscriptions: %s. The %zu before this are "
                     "done, and it is safe to run this again",
                     l->client.provider->billing->title, answer->error, l->seen);
    }
    if (caller_is_ok(&l->caller) && l->task.order != NULL)
        event_after(l->next_page, wait_s);
    else
        event_base_loopbreak(l->base);
}

static void ask_page(UNUSED evutil_socket_t fd, UNUSED short what, void *context)
{
    struct listing *l = context;
    l->client.provider->billing->list_subscriptions(&l->client, l->task.order, on_page, l);
}

static void list_all(struct listing *l, const struct provider *provider)
{
    l->base = loop_new();
    struct service service = {.settings = &l->caller.connection.settings.service,
                              .fetcher = fetcher_new(l->base)};
    l->client = client_of(provider, &service);
    l->next_page = must(evtimer_new(l->base, ask_page, l));
    if (l->client.settings->api_key == NULL) {
        char *setting = text_upper(xasprintf("CREDITD_%s_API_KEY", provider->name));
        l->caller.status = complain(EXIT_FAILURE, "this asks %s, so it needs %s",
                                    provider->billing->title, setting);
        free(setting);
    } else {
        event_after(l->next_page, 0);
        event_base_dispatch(l->base);
    }
    event_free(l->next_page);
    fetcher_free(service.fetcher);
    event_base_free(l->base);
    l->client.service = NULL;
}

static void print_report(const struct listing *l)
{
    static const struct column columns[] = {{.key = "subscription"},
                                            {.key = "customer"},
                                            {.key = "outcome"},
                                            {.key = "account"},
                                            {.key = "plan"},
                                            {.key = "detail"},
                                            {0}};
    if (option(l->caller.arguments, "json") != NULL) {
        char *text = json_to_text(l->report);
        terminal_print(stdout, text);
        putchar('\n');
        free(text);
        return;
    }
    if (json_array_size(json_at(l->report, "subscriptions")) > 0) {
        print_table(json_at(l->report, "subscriptions"), columns);
        putchar('\n');
    }
    print_record(l->report, l->task.outcomes);
    if (json_is_true_at(l->report, "dry_run"))
        puts("This was a dry run: nothing has changed.");
}

static const struct provider *provider_named(const struct arguments *arguments)
{
    const struct provider *named = NULL;
    struct buf names = {0};
    for (const struct provider *const *p = providers; *p != NULL; p++) {
        if ((*p)->billing == NULL || (*p)->billing->list_subscriptions == NULL)
            continue;
        buf_printf(&names, "%s%s", names.length > 0 ? ", " : "", (*p)->name);
        named = text_is((*p)->name, arguments->words[0]) ? *p : named;
    }
    if (named == NULL)
        usage_error(arguments->command, "PROVIDER must be one that lists its subscriptions: %s",
                    buf_text(&names));
    buf_free(&names);
    return named;
}

static int run_on(const struct provider *provider, const struct arguments *arguments,
                  struct listing *l)
{
    caller_open(&l->caller, arguments);
    caller_run(&l->caller, STATEMENT("SELECT creditd.catalog_presence()"));
    if (caller_is_ok(&l->caller) && !json_is_true_at(l->caller.reply, "has_catalog"))
        l->caller.status = complain(EXIT_FAILURE, "the database has no catalog yet; start the "
                                                  "daemon once, with creditd serve");
    if (caller_is_ok(&l->caller))
        list_all(l, provider);
    if (caller_is_ok(&l->caller) || l->seen > 0)
        print_report(l);
    if (caller_is_ok(&l->caller) && !json_is_true_at(l->report, "dry_run")) {
        json_object_update(l->caller.body, l->report);
        json_object_del(l->caller.body, "subscriptions");
        json_set_text(l->caller.body, "provider", provider->name);
        caller_write(&l->caller, json_is_true_at(l->task.task, "adopts") ? "command_adopt"
                                                                         : "command_reconcile");
    }
    return caller_close(&l->caller);
}

int listing_run(const struct arguments *arguments, struct listing_task task)
{
    bool is_dry = option(arguments, "dry-run") != NULL;
    struct listing l = {.task = task, .report = json_pack("{s:b}", "dry_run", is_dry)};
    for (const char *const *outcome = task.outcomes; *outcome != NULL; outcome++)
        json_object_set_new(l.report, *outcome, json_integer(0));
    json_object_set_new(l.report, "subscriptions", json_array());
    json_object_set_new(task.task, "dry_run", json_boolean(is_dry));
    const struct provider *provider = provider_named(arguments);
    int status = provider != NULL ? run_on(provider, arguments, &l) : EXIT_USAGE;
    json_decref(l.report);
    json_decref(l.task.order);
    json_decref(l.task.task);
    return status;
}
