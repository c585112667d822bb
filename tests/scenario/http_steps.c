/* The steps that send a request to a daemon. */
#include "base/crypto/crypto.h"
#include "base/formats/form.h"
#include "base/text/decimal.h"
#include "base/text/template.h"
#include "base/text/text.h"
#include "handlers/providers/provider.h"
#include "tests/scenario/run.h"

#include <stdlib.h>
#include <string.h>

struct exchange {
    struct run *run;
    char *method, *path;
    struct signed_event event; /* its body and request serve for any request */
    bool is_done;
    long status;
    json_t *reply; /* an object also has the headers of interest, as "Name:" */
};

static void exchange_free(struct exchange *x)
{
    signed_event_free(&x->event);
    json_decref(x->reply);
    free(x->method);
    free(x->path);
}

static void on_reply(void *context, const struct fetch_reply *reply)
{
    static const char *const headers[] = {"Retry-After",
                                          "Allow",
                                          "Access-Control-Allow-Origin",
                                          "Access-Control-Allow-Credentials",
                                          "Content-Type",
                                          "Set-Cookie"};
    struct exchange *x = context;
    x->is_done = true;
    x->status = reply->status;
    x->reply = json_loads(reply->body, 0, NULL);
    if (x->run->replies != NULL && x->reply != NULL)
        fprintf(x->run->replies, "%s %s %ld %s\n", x->method, x->path, x->status, reply->body);
    if (x->reply == NULL) {
        x->reply = json_object();
        json_set_text(x->reply, "text", reply->error != NULL ? reply->error : reply->body);
    }
    for (size_t i = 0; i < COUNT_OF(headers); i++) {
        char *key = xasprintf("%s:", headers[i]);
        json_set_text(x->reply, key, fetch_reply_header(reply, headers[i]));
        free(key);
    }
}

/* Goes to the daemon with this index, or else to one that is running. */
static void launch(struct exchange *x, size_t index)
{
    const struct daemon *daemons = x->run->world.daemons;
    index = daemons[index % DAEMONS_MAX].pid != 0 ? index % DAEMONS_MAX : daemons[0].pid == 0;
    char *url = xasprintf("http://127.0.0.1:%d%s", daemons[index].port, x->path);
    x->event.request.url = url;
    x->event.request.method = x->method;
    fetch(x->run->fetcher, &x->event.request, on_reply, x);
    free(url);
}

static void await(struct exchange *x)
{
    while (!x->is_done)
        event_base_loop(x->run->base, EVLOOP_ONCE);
}

static void prepare_request(struct exchange *x, const char *method, char *words, const char *header)
{
    struct fetch_request *request = &x->event.request;
    x->method = xstrdup(method);
    x->path = xstrdup(next_word(&words));
    buf_add_text(&x->event.body, words);
    if (!text_is(method, "GET")) {
        request->body = x->event.body.data;
        request->body_length = x->event.body.length;
    }
    if (header != NULL)
        fetch_add_header(request, "%s", header);
    const char *token = text_starts(x->path, "/api/") ? x->run->token : API_KEY;
    if (token != NULL && !text_starts(header, "Authorization"))
        fetch_add_header(request, "Authorization: Bearer %s", token);
}

/* A request of the runner's own. Free the exchange. */
static struct exchange *ask(struct exchange *x, struct run *run, size_t index, const char *method,
                            const char *words)
{
    char *copy = xstrdup(words);
    *x = (struct exchange){.run = run};
    prepare_request(x, method, copy, NULL);
    launch(x, index);
    await(x);
    free(copy);
    return x;
}

bool await_ready(struct run *run, int index)
{
    for (double deadline = 0; keep_waiting(&deadline);) {
        struct exchange x;
        long status = ask(&x, run, (size_t)index, "GET", "/readyz")->status;
        exchange_free(&x);
        if (status == 200)
            return true;
    }
    return failed(run, "the daemon did not become ready");
}

bool settle(struct run *run)
{
    bool is_settled = run->is_unsettled;
    for (double deadline = 0; !is_settled && keep_waiting(&deadline);) {
        struct exchange x;
        is_settled = json_whole_at(ask(&x, run, 0, "GET", "/v1/queue")->reply, "due", -1) == 0;
        exchange_free(&x);
    }
    return is_settled || failed(run, "work stayed due");
}

/* expected is "STATUS [JSON]", or NULL for any 200. */
static bool reply_fits(struct run *run, const struct exchange *x, char *expected)
{
    long status = expected != NULL ? strtol(next_word(&expected), NULL, 10) : 200;
    if (x->status != status) {
        char *got = json_to_text(x->reply);
        failed(run, "expected %ld, got %ld %s", status, x->status, got);
        free(got);
        return false;
    }
    return expected == NULL || expected[0] == '\0' || json_fits(run, expected, x->reply);
}

static void forget_header(struct run *run)
{
    free(run->header);
    run->header = NULL;
}

bool step_request(struct run *run, const char *method, char *words, char *expected)
{
    if (!ensure_started(run))
        return false;
    struct exchange x = {.run = run};
    prepare_request(&x, method, words, run->header);
    forget_header(run);
    launch(&x, 0);
    await(&x);
    bool passed =
        reply_fits(run, &x, expected) && (text_is(method, "GET") || x.status != 200 || settle(run));
    exchange_free(&x);
    return passed;
}

/* name=value ..., where a value may be in single quotes. Stops at a "{". */
static json_t *read_values(char **words)
{
    json_t *values = json_object();
    for (*words += strspn(*words, " \n"); **words != '\0' && **words != '{';
         *words += strspn(*words, " \n")) {
        const char *name = strsep(words, "=");
        *words += **words == '\'';
        const char *value = (*words)[-1] == '\'' ? strsep(words, "'")
                            : **words == ' '     ? ""
                                                 : next_word(words);
        json_set_text(values, name, value);
    }
    return values;
}

/* The event's JSON: a fixture by its kind, the file that "from" names, or what is left of words. */
static char *event_text(struct run *run, const char *kind, json_t *values, const char *words)
{
    struct buf template = {0}, text = {0}, random = {0};
    char *path = json_text_at(values, "from") != NULL ? xstrdup(json_text_at(values, "from"))
                                                      : xasprintf("fixtures/events/%s.json", kind);
    if (words[0] != '\0' || !buf_read_file(&template, path, SENT_FILE_BYTES_MAX))
        buf_add_text(&template, words[0] != '\0' ? words : "no such fixture");
    random_hex(&random, 8);
    json_object_update_missing_new(values, json_pack("{s:s, s:o}", "event", random.data, "at",
                                                     json_sprintf("%lld", (long long)run->t)));
    template_fill(&text, template.data, values, buf_add_text);
    buf_free(&template);
    buf_free(&random);
    free(path);
    return buf_take(&text);
}

static const struct provider *prepare_event(struct exchange *x, char *words)
{
    const char *kind = next_word(&words);
    char *name = xstrndup(kind, strcspn(kind, "."));
    const struct provider *provider = must((void *)provider_find(name));
    json_t *values = read_values(&words);
    const char *secret = json_text_at(values, "secret"), *age = json_text_at(values, "age"),
               *query = json_text_at(values, "query");
    char *text = event_text(x->run, kind, values, words);
    provider_sign(provider, text,
                  secret != NULL ? secret
                                 : json_text_at(x->run->world.settings, provider->secret_setting),
                  time(NULL) - (age != NULL ? strtol(age, NULL, 10) : 0), &x->event);
    x->method = xstrdup("POST");
    x->path = xasprintf("/webhooks/%s%s", name, query != NULL ? query : "");
    json_decref(values);
    free(text);
    free(name);
    return provider;
}

/* expected is "STATE [part of the reason]". */
static bool event_fits(struct run *run, const char *provider, const char *id, char *expected)
{
    struct buf path = {0};
    struct exchange x;
    buf_printf(&path, "/v1/events?provider=%s", provider);
    form_add(&path, "external_id", id);
    const char *state = next_word(&expected);
    json_t *wanted =
        json_pack("{s:[{s:s, s:s, s:o*}]}", "data", "id", ">event", "state", state, "reason",
                  expected[0] != '\0' ? json_sprintf("~%s", expected) : NULL);
    char *text = json_to_text(wanted);
    bool fits = json_fits(run, text, ask(&x, run, 0, "GET", path.data)->reply);
    free(text);
    json_decref(wanted);
    exchange_free(&x);
    buf_free(&path);
    return fits;
}

bool step_send(struct run *run, char *words, char *expected)
{
    if (!ensure_started(run))
        return false;
    struct exchange x = {.run = run};
    const struct provider *provider = prepare_event(&x, words);
    bool expects_state = expected != NULL && expected[0] >= 'a';
    launch(&x, 0);
    await(&x);
    bool passed = reply_fits(run, &x, expects_state ? NULL : expected) &&
                  (x.status != 200 || settle(run)) &&
                  (!expects_state || run->is_unsettled ||
                   event_fits(run, provider->name, x.event.id, expected));
    exchange_free(&x);
    return passed;
}

/* "COUNT STEP", with more steps on further lines, all sent at once over the running daemons.
 * expected is as "10x200 30x402". */
bool step_together(struct run *run, const char *text, char *expected)
{
    char *steps;
    size_t times = strtoul(text, &steps, 10), count = 0, counted = 0;
    if (!ensure_started(run))
        return false;
    struct exchange *all = xcalloc(times * strlen(steps), sizeof *all);
    for (size_t i = 1; i <= times; i++) {
        json_object_set_new(run->variables, "i", json_sprintf("%zu", i));
        char *filled = fill_variables(run, steps + 1), *lines = filled;
        for (char *words; (words = strsep(&lines, "\n")) != NULL; count++) {
            const char *name = next_word(&words);
            all[count].run = run;
            if (text_is(name, "send"))
                prepare_event(&all[count], words);
            else
                prepare_request(&all[count], name, words, run->header);
            launch(&all[count], count);
        }
        free(filled);
    }
    forget_header(run);
    size_t by_status[600] = {0};
    for (size_t i = 0; i < count; i++) {
        await(&all[i]);
        by_status[all[i].status]++;
        exchange_free(&all[i]);
    }
    free(all);
    struct buf got = {0};
    for (size_t status = 0; counted < count; counted += by_status[status++])
        if (by_status[status] > 0)
            buf_printf(&got, "%s%zux%zu", got.length > 0 ? " " : "", by_status[status], status);
    bool passed =
        (text_is(got.data, expected) || failed(run, "expected %s, got %s", expected, got.data)) &&
        settle(run);
    buf_free(&got);
    return passed;
}

static void add_base64url(struct buf *out, const void *bytes, size_t length)
{
    size_t start = out->length;
    base64_encode(out, bytes, length);
    buf_truncate(out, start + strcspn(out->data + start, "="));
    for (char *c = out->data + start; *c != '\0'; c++)
        *c = (char)(*c == '+' ? '-' : *c == '/' ? '_' : *c);
}

/* "USER [more claims]", or "nobody". */
bool step_as(struct run *run, char *words, UNUSED char *expected)
{
    static const char header[] = "{\"alg\":\"HS256\",\"typ\":\"JWT\"}";
    const char *user = next_word(&words);
    json_t *claims = json_pack("{s:s, s:I}", "sub", user, "exp", (json_int_t)time(NULL) + 3600);
    json_object_update_new(claims, json_loads(words, 0, NULL));
    char *text = json_to_text(claims);
    struct buf token = {0};
    add_base64url(&token, header, strlen(header));
    buf_add_char(&token, '.');
    add_base64url(&token, text, strlen(text));
    struct digest mac = hmac_sha256(JWT_SECRET, strlen(JWT_SECRET), token.data, "", 0);
    buf_add_char(&token, '.');
    add_base64url(&token, mac.bytes, sizeof mac.bytes);
    secret_note(run, token.data);
    free(run->token);
    run->token = text_is(user, "nobody") ? NULL : buf_take(&token);
    buf_free(&token);
    json_decref(claims);
    free(text);
    return true;
}

bool step_header(struct run *run, char *words, UNUSED char *expected)
{
    forget_header(run);
    run->header = xstrdup(words);
    return true;
}

/* Runs a step made from a format. */
PRINTF_LIKE(2) static bool run_made(struct run *run, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *step = xvasprintf(format, arguments);
    va_end(arguments);
    bool passed = run_step(run, step);
    free(step);
    return passed;
}

/* "ACCOUNT BALANCE [held HELD]" */
bool step_balance(struct run *run, char *words, UNUSED char *expected)
{
    const char *account = next_word(&words), *balance = next_word(&words);
    return run_made(run, "GET /v1/accounts/%s -> 200 {\"balance\": %s, \"held\": %s}", account,
                    balance, text_is(next_word(&words), "held") ? words : "0");
}

bool step_advance(struct run *run, char *words, UNUSED char *expected)
{
    int64_t seconds;
    if (!duration_parse(words, &seconds))
        return failed(run, "that is no duration");
    run->skew += seconds;
    return run_made(run, "POST /v1/test-clock {\"advance\": \"%s\"}", words);
}

/* Moves the clock to noon on a day to come, and counts ${t} from there. */
bool step_at(struct run *run, char *words, char *expected)
{
    struct tm noon = {.tm_hour = 12};
    char ahead[32];
    if (strptime(words, "%Y-%m-%d", &noon) == NULL)
        return failed(run, "that is no date");
    run->t = timegm(&noon);
    snprintf(ahead, sizeof ahead, "%llds", (long long)(run->t - time(NULL) - run->skew));
    return step_advance(run, ahead, expected);
}
