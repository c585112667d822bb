#include "handlers/notify/templates.h"

#include "base/runtime/asset.h"
#include "base/text/template.h"
#include "base/text/text.h"
#include "ledger/basics/languages.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { TEMPLATE_BYTES_MAX = 64 * 1024, NAME_BYTES_MAX = 100, FIELDS_MAX = 12 };

#define EVERY_MAIL \
    "name", "available", "to", "locale", "product", "product_url", "support_email", "account_url"
#define EVERY_REMINDER EVERY_MAIL, "unsubscribe_url"
#define EVERY_RECEIPT EVERY_MAIL, "credits", "amount", "currency", "payment"

static const struct {
    const char *name, *fields[FIELDS_MAX + 1];
} mails[] = {
    {"award", {EVERY_MAIL, "award", "credits"}},
    {"benefit_expired", {EVERY_MAIL, "benefit"}},
    {"credits_expiring", {EVERY_REMINDER, "credits", "date"}},
    {"idle", {EVERY_REMINDER, "can_buy"}},
    {"low_balance", {EVERY_REMINDER}},
    {"payment_failed", {EVERY_MAIL, "message"}},
    {"receipt", {EVERY_RECEIPT}},
    {"receipt_no_credits", {EVERY_RECEIPT}},
    {"subscription_ended", {EVERY_MAIL, "message"}},
    {"top_up_failed", {EVERY_MAIL, "message"}},
    {"top_up_paused", {EVERY_MAIL, "message"}},
    {"top_up_receipt", {EVERY_RECEIPT}},
    {"trial_started", {EVERY_MAIL, "message"}},
};

/* False if the operator has no such file. With fields, the template may have only those. */
static bool read_own(const char *folder, const char *locale, const char *name,
                     const char *const *fields, struct buf *text, struct buf *error)
{
    if (folder == NULL)
        return false;
    char *path = xasprintf("%s/%s/%s.txt", folder, locale, name);
    struct buf fault = {0};
    bool is_read = buf_read_file(text, path, TEMPLATE_BYTES_MAX),
         exists = is_read || errno != ENOENT;
    if (exists && !is_read)
        buf_printf(error, "cannot read %s: %s", path, strerror(errno));
    else if (is_read &&
             (text_decode_file(text, NULL) > 0 || !text_starts(text->data, MAIL_SUBJECT)))
        buf_printf(error, "%s must be UTF-8, and start with \"" MAIL_SUBJECT "\"", path);
    else if (is_read && fields != NULL && !template_has_only(text->data, fields, &fault))
        buf_printf(error, "%s: %s", path, fault.data);
    buf_free(&fault);
    free(path);
    return exists;
}

static bool read_ours(const char *locale, const char *name, struct buf *text)
{
    char *path = xasprintf(LANGUAGES_FOLDER "%s/mail/%s.txt", locale, name);
    const struct asset *ours = asset_find(path);
    free(path);
    if (ours != NULL)
        buf_add_text(text, ours->data);
    return ours != NULL;
}

bool mail_template_read(const char *folder, const char *locale, const char *name, struct buf *text,
                        struct buf *error)
{
    json_t *locales = language_names();
    bool is_found =
        read_own(folder, locale, name, NULL, text, error) || read_ours(locale, name, text);
    for (size_t i = 0; i < json_array_size(locales) && !is_found; i++)
        is_found = read_own(folder, json_string_value(json_array_get(locales, i)), name, NULL, text,
                            error);
    if (!is_found && !read_ours("en", name, text))
        buf_printf(error, "there is no template %s/%s", locale, name);
    json_decref(locales);
    return error->length == 0;
}

/* Stops at the first language that has a fault. False if none has the file. */
static bool check_each_language(const char *folder, const char *name, const char *const *fields,
                                struct buf *fault)
{
    bool is_found = false;
    json_t *locales = language_names();
    for (size_t i = 0; i < json_array_size(locales) && fault->length == 0; i++) {
        const char *locale = json_string_value(json_array_get(locales, i));
        struct buf text = {0};
        is_found = read_own(folder, locale, name, fields, &text, fault) || is_found;
        buf_free(&text);
    }
    json_decref(locales);
    return is_found;
}

void mail_templates_check(const char *folder, struct faults *faults)
{
    faults->file = "CREDITD_MAIL_TEMPLATES";
    for (size_t i = 0; i < COUNT_OF(mails); i++) {
        struct buf fault = {0};
        check_each_language(folder, mails[i].name, mails[i].fields, &fault);
        if (fault.length > 0)
            faults_add(faults, 0, "%s", fault.data);
        buf_free(&fault);
    }
}

bool mail_template_check_own(const char *folder, const char *name, const json_t *values,
                             struct buf *fault)
{
    static const char *const given[] = {EVERY_REMINDER};
    const char **fields = xcalloc(COUNT_OF(given) + json_object_size(values) + 1, sizeof *fields);
    size_t count = 0;
    for (; count < COUNT_OF(given); count++)
        fields[count] = given[count];
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)values, key, value)
        fields[count++] = key;

    if (!text_is_id(name, NAME_BYTES_MAX) || strpbrk(name, "/.") != NULL)
        buf_add_text(fault, "must be a file's name, with no folder and no .txt");
    else if (!check_each_language(folder, name, fields, fault))
        buf_printf(fault,
                   "is not in CREDITD_MAIL_TEMPLATES: add en/%s.txt, or that of another language",
                   name);
    free(fields);
    return fault->length == 0;
}
