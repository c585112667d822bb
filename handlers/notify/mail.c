#include "handlers/notify/mail.h"

#include "base/crypto/crypto.h"
#include "base/formats/json.h"
#include "base/text/template.h"
#include "base/text/text.h"
#include "handlers/notify/templates.h"

#include <assert.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { BYTES_PER_ENCODED_WORD = 39, BYTES_PER_BODY_LINE = 57 };

struct mail_message {
    const char *from, *to; /* bare addresses */
    struct buf text;       /* headers and body */
};

char *mail_address_in(const char *mailbox)
{
    const char *open = strrchr(mailbox, '<');
    char *address = open != NULL ? xstrndup(open + 1, strcspn(open + 1, ">")) : xstrdup(mailbox);
    if (text_is_email(address))
        return address;
    free(address);
    return NULL;
}

/* A value is one line: in the subject it must not start a header, nor in the body pass for ours. */
static void add_on_one_line(struct buf *out, const char *value)
{
    for (; *value != '\0'; value++)
        buf_add(out, iscntrl((unsigned char)*value) ? " " : value, 1);
}

/* RFC 2047, unless the text is short and plain. */
static void add_header_text(struct buf *out, const char *text)
{
    size_t length = strlen(text);
    bool is_plain = length < 68;
    for (size_t i = 0; i < length; i++)
        is_plain = is_plain && (isalnum((unsigned char)text[i]) || text[i] == ' ');
    if (is_plain)
        buf_add(out, text, length);
    for (size_t at = 0, word; !is_plain && at < length; at += word) {
        word = length - at < BYTES_PER_ENCODED_WORD ? length - at : BYTES_PER_ENCODED_WORD;
        while (word > 1 && at + word < length && (text[at + word] & 0xC0) == 0x80)
            word--;
        buf_add_text(out, at > 0 ? "\r\n =?UTF-8?B?" : "=?UTF-8?B?");
        base64_encode(out, text + at, word);
        buf_add_text(out, "?=");
    }
}

/* The name in "Name <address>"; NULL if there is none. The caller frees it. */
static char *name_in(const char *mailbox)
{
    const char *open = strrchr(mailbox, '<'), *name = mailbox + strspn(mailbox, "\" ");
    size_t length = open != NULL && open > name ? (size_t)(open - name) : 0;
    while (length > 0 && strchr("\" ", name[length - 1]) != NULL)
        length--;
    return length > 0 ? xstrndup(name, length) : NULL;
}

static void add_headers(struct mail_message *mail, const char *sender, const char *id,
                        const char *subject, const json_t *values)
{
    struct buf *out = &mail->text;
    const char *unsubscribe_url = json_text_at(values, "unsubscribe_url"),
               *support = json_text_at(values, "support_email");
    char date[64];
    struct tm utc;
    strftime(date, sizeof date, "%a, %d %b %Y %H:%M:%S +0000",
             gmtime_r(&(time_t){time(NULL)}, &utc));

    buf_add_text(out, "From: ");
    add_header_text(out, sender);
    buf_printf(out, " <%s>\r\nTo: <%s>\r\nSubject: ", mail->from, mail->to);
    add_header_text(out, subject);
    /* The id is the same on every attempt, so a mail that is sent twice is shown once. */
    buf_printf(out, "\r\nDate: %s\r\nMessage-ID: <%s%s>\r\nAuto-Submitted: auto-generated\r\n",
               date, id, strchr(mail->from, '@'));
    if (text_is_email(support))
        buf_printf(out, "Reply-To: <%s>\r\n", support);
    if (unsubscribe_url != NULL)
        buf_printf(
            out, "List-Unsubscribe: <%s>\r\nList-Unsubscribe-Post: List-Unsubscribe=One-Click\r\n",
            unsubscribe_url);
    buf_add_text(out, "MIME-Version: 1.0\r\nContent-Type: text/plain; "
                      "charset=utf-8\r\nContent-Transfer-Encoding: base64\r\n\r\n");
}

static void add_body(struct buf *out, const char *body)
{
    struct buf lines = {0};
    for (; *body != '\0'; body++)
        buf_add(&lines, *body == '\n' ? "\r\n" : body, *body == '\n' ? 2 : 1);
    for (size_t at = 0; at < lines.length; at += BYTES_PER_BODY_LINE) {
        base64_encode(out, lines.data + at,
                      lines.length - at < BYTES_PER_BODY_LINE ? lines.length - at
                                                              : BYTES_PER_BODY_LINE);
        buf_add_text(out, "\r\n");
    }
    buf_free(&lines);
}

static void fill(const struct service_settings *settings, const char *id, const char *template,
                 json_t *values, struct mail_message *mail)
{
    if (text_is(json_text_at(values, "name"), ""))
        json_object_del(values, "name"); /* so that the greeting falls back */
    /* With no name in the catalog, the product goes by the sender's, or else by their domain. */
    char *sender = name_in(settings->mail_from);
    json_object_update_missing_new(
        values, json_pack("{s:s, s:s+}", "product", either(sender, strchr(mail->from, '@') + 1),
                          "account_url", settings->public_url, "/account"));
    const char *token = json_text_at(values, "unsubscribe_token");
    if (token != NULL)
        json_object_set_new(
            values, "unsubscribe_url",
            json_sprintf("%s/account/unsubscribe?token=%s", settings->public_url, token));
    const char *unsubscribe_url = json_text_at(values, "unsubscribe_url");
    struct buf filled = {0};
    template_fill(&filled, template + strlen(MAIL_SUBJECT), values, add_on_one_line);
    /* An operator's template cannot leave it out. */
    if (unsubscribe_url != NULL && strstr(filled.data, unsubscribe_url) == NULL)
        buf_printf(&filled, "\n%s\n", unsubscribe_url);
    size_t subject_length = strcspn(filled.data, "\n");
    char *subject = text_trim(xstrndup(filled.data, subject_length));
    struct buf from = {0};
    add_on_one_line(&from, either(sender, json_text_at(values, "product")));
    add_headers(mail, either(from.data, ""), id, subject, values);
    add_body(&mail->text,
             filled.data + subject_length + strspn(filled.data + subject_length, "\n"));
    buf_free(&from);
    free(sender);
    free(subject);
    buf_free(&filled);
}

void mail_send(const struct service *service, const char *id, const char *notice,
               smtp_done_fn *done, void *context)
{
    const struct service_settings *settings = service->settings;
    json_t *json = json_loads(notice, 0, NULL), *values = json_at(json, "data");
    char *from = mail_address_in(settings->mail_from);
    assert(from != NULL); /* The settings were checked at the start. */
    struct mail_message mail = {.from = from, .to = json_text_at(values, "to")};
    struct buf template = {0}, error = {0};
    if (!text_is_email(mail.to)) {
        done(context, SMTP_FAILED, "the account's email is not an address");
    } else if (!mail_template_read(settings->mail_templates, json_text_at(values, "locale"),
                                   json_text_at(json, "type"), &template, &error)) {
        done(context, SMTP_FAILED, error.data);
    } else {
        fill(settings, id, template.data, values, &mail);
        smtp_send(service->smtp, mail.from, mail.to, mail.text.data, done, context);
    }
    buf_free(&error);
    buf_free(&template);
    buf_free(&mail.text);
    free(from);
    json_decref(json);
}
