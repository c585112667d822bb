#include "base/clients/smtp.h"

#include "base/formats/form.h"
#include "base/runtime/background.h"
#include "base/text/text.h"

#include <curl/curl.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

enum { REPLY_SIZE = 200 };

enum stage { AT_LOGIN, AT_SENDER, AT_RECIPIENT, AT_MESSAGE };

struct mail {
    LIST_ENTRY(mail) link;
    struct background *background;
    CURL *easy;
    struct curl_slist *recipients;
    char *message;
    FILE *upload; /* reads the message */
    CURLcode code;
    enum stage stage;
    char refusal[REPLY_SIZE]; /* the first line with which the server refused, at that stage */
    char error[CURL_ERROR_SIZE];
    smtp_done_fn *done;
    void *context;
};

struct smtp {
    struct event_base *base;
    const char *url, *ca_file;
    atomic_bool is_stopping;
    LIST_HEAD(, mail) mails;
};

static int on_progress(void *context, UNUSED curl_off_t a, UNUSED curl_off_t b, UNUSED curl_off_t c,
                       UNUSED curl_off_t d)
{
    struct smtp *smtp = context;
    return smtp->is_stopping;
}

/* libcurl tells only a refusal's number, and 550 may be about us as well as about the mailbox. */
static int on_dialogue(UNUSED CURL *easy, curl_infotype type, char *data, size_t length,
                       void *context)
{
    static const char *const commands[] = {
        [AT_SENDER] = "MAIL ", [AT_RECIPIENT] = "RCPT ", [AT_MESSAGE] = "DATA\r"};
    struct mail *mail = context;
    if (type != CURLINFO_HEADER_IN && type != CURLINFO_HEADER_OUT)
        return 0;
    char line[REPLY_SIZE];
    snprintf(line, sizeof line, "%.*s", (int)length, data);
    if (type == CURLINFO_HEADER_OUT && mail->stage < AT_MESSAGE &&
        text_starts(line, commands[mail->stage + 1])) {
        mail->stage++;
        mail->refusal[0] = '\0';
    } else if (type == CURLINFO_HEADER_IN && line[0] == '5' && mail->refusal[0] == '\0') {
        snprintf(mail->refusal, sizeof mail->refusal, "%s", text_trim(line));
    }
    return 0;
}

/* Many servers put off refusing a sender until they have heard the recipient. The codes are those
 * of RFC 3463, for policy and for the sender's address. */
static bool blames_sender(const char *refusal)
{
    return strstr(refusal, "5.1.1 ") == NULL &&
           text_mentions(refusal, TEXTS("5.7.", "5.1.7 ", "5.1.8 ", " sender ", " relay ",
                                        " relaying ", " authenticat"));
}

static enum smtp_outcome outcome_of(const struct mail *mail)
{
    long status = strtol(mail->refusal, NULL, 10);
    if (mail->code == CURLE_OK)
        return SMTP_SENT;
    if (mail->code == CURLE_PEER_FAILED_VERIFICATION || mail->code == CURLE_SSL_CACERT_BADFILE ||
        mail->code == CURLE_USE_SSL_FAILED || mail->code == CURLE_SSL_CONNECT_ERROR)
        return SMTP_NOT_SECURE;
    if (mail->code == CURLE_LOGIN_DENIED || status == 530)
        return SMTP_LOGIN_REFUSED;
    if (status == 0 || mail->stage == AT_LOGIN)
        return SMTP_FAILED;
    bool is_about_mailbox =
        mail->stage == AT_RECIPIENT
            ? !blames_sender(mail->refusal)
            : mail->stage == AT_MESSAGE && strstr(mail->refusal, "5.1.1 ") != NULL;
    if (!is_about_mailbox)
        return SMTP_SENDER_REFUSED;
    return status >= 550 && status <= 553 ? SMTP_NO_MAILBOX : SMTP_FAILED;
}

/* Once the server has heard the recipient its words may quote them, so only its codes are kept. */
static void describe(const struct mail *mail, enum smtp_outcome outcome, struct buf *out)
{
    const char *refusal = mail->refusal;
    if (refusal[0] == '\0' || outcome == SMTP_NOT_SECURE) {
        buf_add_text(out, mail->error[0] != '\0' ? mail->error : curl_easy_strerror(mail->code));
        return;
    }
    buf_add_text(out, "the mail server answered ");
    text_add_clean(out, refusal,
                   mail->stage == AT_SENDER ? strlen(refusal) : strspn(refusal, "0123456789.- "));
    buf_truncate(out, strlen(text_trim(out->data)));
}

static void transmit(void *context)
{
    struct mail *mail = context;
    mail->code = curl_easy_perform(mail->easy);
}

static void finish(void *context)
{
    struct mail *mail = context;
    enum smtp_outcome outcome = outcome_of(mail);
    struct buf error = {0};
    if (outcome != SMTP_SENT)
        describe(mail, outcome, &error);
    LIST_REMOVE(mail, link);
    mail->done(mail->context, outcome, error.data);
    buf_free(&error);
    curl_easy_cleanup(mail->easy);
    curl_slist_free_all(mail->recipients);
    if (mail->upload != NULL)
        fclose(mail->upload);
    free(mail->message);
    free(mail);
}

static struct mail *mail_new(struct smtp *smtp, smtp_done_fn *done, void *context)
{
    struct mail *mail = xcalloc(1, sizeof *mail);
    *mail = (struct mail){.easy = must(curl_easy_init()),
                          .code = CURLE_FAILED_INIT,
                          .done = done,
                          .context = context};
    /* With a password in the URL, TLS is required; without, it is used if the server offers it. */
    bool has_password = strchr(smtp->url, '@') != NULL;
    curl_easy_setopt(mail->easy, CURLOPT_URL, smtp->url);
    curl_easy_setopt(mail->easy, CURLOPT_PROTOCOLS_STR, "smtp,smtps");
    curl_easy_setopt(mail->easy, CURLOPT_USE_SSL,
                     (long)(has_password ? CURLUSESSL_ALL : CURLUSESSL_TRY));
    if (smtp->ca_file != NULL)
        curl_easy_setopt(mail->easy, CURLOPT_CAINFO, smtp->ca_file);
    curl_easy_setopt(mail->easy, CURLOPT_VERBOSE, 1L);
    curl_easy_setopt(mail->easy, CURLOPT_DEBUGFUNCTION, on_dialogue);
    curl_easy_setopt(mail->easy, CURLOPT_DEBUGDATA, mail);
    curl_easy_setopt(mail->easy, CURLOPT_NOPROGRESS, 0L);
    curl_easy_setopt(mail->easy, CURLOPT_XFERINFOFUNCTION, on_progress);
    curl_easy_setopt(mail->easy, CURLOPT_XFERINFODATA, smtp);
    curl_easy_setopt(mail->easy, CURLOPT_ERRORBUFFER, mail->error);
    curl_easy_setopt(mail->easy, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(mail->easy, CURLOPT_TIMEOUT, 20L);
    /* So that the goodbye is said on the thread too, not by curl_easy_cleanup. */
    curl_easy_setopt(mail->easy, CURLOPT_FORBID_REUSE, 1L);
    LIST_INSERT_HEAD(&smtp->mails, mail, link);
    return mail;
}

void smtp_send(struct smtp *smtp, const char *from, const char *to, const char *message,
               smtp_done_fn *done, void *context)
{
    struct mail *mail = mail_new(smtp, done, context);
    mail->recipients = must(curl_slist_append(NULL, to));
    mail->message = xstrdup(message);
    mail->upload = must(fmemopen(mail->message, strlen(message), "r"));
    curl_easy_setopt(mail->easy, CURLOPT_MAIL_FROM, from);
    curl_easy_setopt(mail->easy, CURLOPT_MAIL_RCPT, mail->recipients);
    curl_easy_setopt(mail->easy, CURLOPT_UPLOAD, 1L);
    curl_easy_setopt(mail->easy, CURLOPT_READDATA, mail->upload);
    mail->background = background_start(smtp->base, transmit, finish, mail);
    if (mail->background == NULL)
        finish(mail);
}

void smtp_try_sender(struct smtp *smtp, const char *from, smtp_done_fn *done, void *context)
{
    struct mail *mail = mail_new(smtp, done, context);
    struct buf command = {0};
    buf_add_text(&command, "MAIL FROM:<");
    percent_encode(&command, from); /* libcurl decodes it */
    buf_add_char(&command, '>');
    curl_easy_setopt(mail->easy, CURLOPT_CUSTOMREQUEST, command.data);
    curl_easy_setopt(mail->easy, CURLOPT_NOBODY, 1L);
    buf_free(&command);
    transmit(mail);
    finish(mail);
}

struct smtp *smtp_new(struct event_base *base, const char *url, const char *ca_file)
{
    struct smtp *smtp = xcalloc(1, sizeof *smtp);
    smtp->base = base;
    smtp->url = url;
    smtp->ca_file = ca_file;
    return smtp;
}

void smtp_free(struct smtp *smtp)
{
    if (smtp == NULL)
        return;
    smtp->is_stopping = true;
    while (!LIST_EMPTY(&smtp->mails))
        background_wait(LIST_FIRST(&smtp->mails)->background);
    free(smtp);
}
