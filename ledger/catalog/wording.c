#include "ledger/catalog/wording.h"

#include "base/formats/json.h"
#include "base/text/template.h"
#include "base/text/text.h"
#include "ledger/basics/languages.h"

#include <stdlib.h>

static json_t *read_wording(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    if (node->kind != YAML_MAP)
        return rule->item->read(r, node, rule->item);
    if (node->first == NULL)
        return reader_fault(
            r, node, "is empty; write a text, or one for each language, as in { en: Picture }");
    json_t *names = language_names();
    struct field *locales = xcalloc(json_array_size(names) + 1, sizeof *locales);
    for (size_t i = 0; i < json_array_size(names); i++)
        locales[i] =
            (struct field)OPTIONAL(json_string_value(json_array_get(names, i)), rule->item);
    json_t *texts = read_record(r, node, &(struct rule){.fields = locales});
    free(locales);
    json_decref(names);
    return texts;
}

static json_t *read_locale(struct reader *r, const struct yaml_tree *node,
                           UNUSED const struct rule *rule)
{
    json_t *names = language_names();
    const char **choices = xcalloc(json_array_size(names) + 1, sizeof *choices);
    for (size_t i = 0; i < json_array_size(names); i++)
        choices[i] = json_string_value(json_array_get(names, i));
    json_t *locale = read_choice(r, node, &(struct rule){.choices = choices});
    free(choices);
    json_decref(names);
    return locale;
}

const struct rule locale_rule = {.read = read_locale};

/* The rule's choices are the fields that the text may have. */
static json_t *read_message(struct reader *r, const struct yaml_tree *node, const struct rule *rule)
{
    json_t *text = read_text(r, node, rule);
    struct buf fault = {0};
    if (text != NULL && !template_has_only(node->text, rule->choices, &fault))
        reader_fault(r, node, "%s", fault.data);
    buf_free(&fault);
    return text;
}

const struct rule wording_rule = {.read = read_wording, .item = RULE(.read = read_text)};

static json_t *read_email(struct reader *r, const struct yaml_tree *node,
                          UNUSED const struct rule *rule)
{
    return text_is_email(node->text)
               ? json_string(node->text)
               : reader_fault(r, node, "must be an address alone, as in help@example.com");
}

/* What an entry can be for: one of our reasons, an operation or an award. */
static json_t *read_reason(struct reader *r, const struct yaml_tree *node,
                           UNUSED const struct rule *rule)
{
    json_t *names = json_array(), *words = language_words(), *text;
    const char *reason;
    json_object_foreach(json_at(words, "en.reasons"), reason, text)
        json_array_append_new(names, json_string(reason));
    json_decref(words);
    names_add_keys(names, yaml_member(r->root, "operations"));
    names_add_keys(names, yaml_member(r->root, "awards"));
    return reader_one_of(r, node, "reason", names);
}

/* clang-format off */
const struct rule product_rule = {FIELDS(
    OPTIONAL("name", RULE(.read = read_wording, .item = RULE(.read = read_name))),
    OPTIONAL("url", RULE(.read = read_url)),
    OPTIONAL("support_email", RULE(.read = read_email))
)};

#define WITH(...) RULE(.read = read_wording, \
    .item = RULE(.read = read_message, .choices = (const char *const[]){__VA_ARGS__, NULL}))

static const struct rule plain = {.read = read_wording,
    .item = RULE(.read = read_message, .choices = (const char *const[]){NULL})};

const struct rule history_rule = {.read = read_map, .key = RULE(.read = read_reason),
    .item = WITH("subject", "operation", "plan", "plan_id")};

/* languages/ has our own wording of each. */
const struct rule messages_rule = {FIELDS(
    OPTIONAL("insufficient_credits", WITH("credits_required", "credits_available", "credits_held", "operation")),
    OPTIONAL("quota_exceeded", WITH("quota", "limit", "remaining", "resets_at", "retry_after", "operation")),
    OPTIONAL("lifetime_quota_exceeded", WITH("quota", "limit", "remaining", "operation")),
    OPTIONAL("member_limit_reached", WITH("limit", "remaining", "operation")),
    OPTIONAL("spend_limit_reached", WITH("limit", "remaining", "resets_at", "retry_after", "operation")),
    OPTIONAL("key_limit_reached", WITH("limit", "remaining", "resets_at", "retry_after", "operation")),
    OPTIONAL("too_many_open_jobs", WITH("limit", "operation")),
    OPTIONAL("plan_required", &plain),
    OPTIONAL("key_not_allowed", &plain),
    OPTIONAL("keys_off", &plain),
    OPTIONAL("too_many_keys", WITH("limit")),
    OPTIONAL("overage_not_offered", &plain),
    OPTIONAL("rate_limited", WITH("limit", "retry_after", "operation")),
    OPTIONAL("not_offered", WITH("operation")),
    OPTIONAL("out_of_stock", WITH("operation")),
    OPTIONAL("already_owned", WITH("operation")),
    OPTIONAL("invalid_request", WITH("field", "detail")),
    OPTIONAL("account_frozen", &plain),
    OPTIONAL("account_merged", &plain),
    OPTIONAL("no_organization", &plain),
    OPTIONAL("owner_only", &plain),
    OPTIONAL("provider_off", &plain),
    OPTIONAL("provider_refused", &plain),
    OPTIONAL("cancel_at_provider", &plain),
    OPTIONAL("no_customer", &plain),
    OPTIONAL("already_subscribed", &plain),
    OPTIONAL("payment_pending", &plain),
    OPTIONAL("price_changed", &plain),
    OPTIONAL("provider_error", &plain),
    OPTIONAL("canceled", &plain),
    OPTIONAL("resumed", &plain),
    OPTIONAL("resume_refused", &plain),
    OPTIONAL("resume_at_provider", &plain),
    OPTIONAL("nothing_to_resume", &plain),
    OPTIONAL("sign_up_first", &plain),
    OPTIONAL("sign_up_to_start", &plain),
    OPTIONAL("already_redeemed", &plain),
    OPTIONAL("code_not_found", &plain),
    OPTIONAL("code_not_offered", &plain),
    OPTIONAL("code_out_of_stock", &plain),
    OPTIONAL("code_rate_limited", WITH("retry_after")),
    OPTIONAL("cancel_unconfirmed", &plain),
    OPTIONAL("cannot_cancel", &plain),
    OPTIONAL("input_refused_job", &plain),
    OPTIONAL("content_refused_job", &plain),
    OPTIONAL("provider_failed_job", &plain),
    OPTIONAL("provider_unavailable_job", &plain),
    OPTIONAL("no_result_job", &plain),
    OPTIONAL("canceled_job", &plain),
    OPTIONAL("timed_out_job", &plain),
    OPTIONAL("repeats_unlimited", &plain),
    OPTIONAL("repeats_left", WITH("remaining")),
    OPTIONAL("repeats_none", &plain)
)};
/* clang-format on */
