#include "base/clients/smtp.h"

#include "base/mem.h"
#include "base/runtime/background.h"

#include <curl/curl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

struct mail {
    LIST_ENTRY(mail) link;
    struct background *background;
    CURL *easy;
    struct curl_slist *recipients;
    char *message;
    size_t length, uploaded;
    CURLcode code;
    char error[CURL_ERROR_SIZE];
    smtp_done_fn *done;
    void *context;
};

struct smtp {
    struct event_base *base;
    const char *url;
    atomic_bool is_stopping;
    LIST_HEAD(, mail) mails;
};

static size_t on_upload_room(char *room, UNUSED size_t one, size_t size, void *context)
{
    struct mail *mail = context;
    size_t left = mail->length - mail->uploaded, length = left < size ? left : size;
    memcpy(room, mail->message + mail->uploaded, length);
    mail->uploaded += length;
    return length;
}

static int on_progress(void *context, UNUSED curl_off_t a, UNUSED curl_off_t b, UNUSED curl_off_t c,
                       UNUSED curl_off_t d)
{
    struct smtp *smtp = context;
    return smtp->is_stopping;
}

static void transmit(void *context)
{
    struct mail *mail = context;
    mail->code = curl_easy_perform(mail->easy);
}

static void finish(void *context)
{
    struct mail *mail = context;
    long status = 0;
    curl_easy_getinfo(mail->easy, CURLINFO_RESPONSE_CODE, &status);
    const char *error = mail->error[0] != '\0' ? mail->error : curl_easy_strerror(mail->code);
    LIST_REMOVE(mail, link);
    /* 550 to 553 are about the mailbox. Other refusals, such as of our password, can be mended. */
    mail->done(mail->context, mail->code == CURLE_OK ? NULL : error,
               status >= 550 && status <= 553);
    curl_easy_cleanup(mail->easy);
    curl_slist_free_all(mail->recipients);
    free(mail->message);
    free(mail);
}

void smtp_send(struct smtp *smtp, const char *from, const char *to, const char *message,
               smtp_done_fn *done, void *context)
{
    struct mail *mail = xcalloc(1, sizeof *mail);
    *mail = (struct mail){.easy = must(curl_easy_init()),
                          .recipients = must(curl_slist_append(NULL, to)),
                          .message = xstrdup(message),
                          .length = strlen(message),
                          .code = CURLE_FAILED_INIT,
                          .done = done,
                          .context = context};
    /* With a password in the URL, TLS is required; without, it is used if the server offers it. */
    bool has_password = strchr(smtp->url, '@') != NULL;
    curl_easy_setopt(mail->easy, CURLOPT_URL, smtp->url);
    curl_easy_setopt(mail->easy, CURLOPT_PROTOCOLS_STR, "smtp,smtps");
    curl_easy_setopt(mail->easy, CURLOPT_USE_SSL,
                     (long)(has_password ? CURLUSESSL_ALL : CURLUSESSL_TRY));
    curl_easy_setopt(mail->easy, CURLOPT_MAIL_FROM, from);
    curl_easy_setopt(mail->easy, CURLOPT_MAIL_RCPT, mail->recipients);
    curl_easy_setopt(mail->easy, CURLOPT_UPLOAD, 1L);
    curl_easy_setopt(mail->easy, CURLOPT_READFUNCTION, on_upload_room);
    curl_easy_setopt(mail->easy, CURLOPT_READDATA, mail);
    curl_easy_setopt(mail->easy, CURLOPT_NOPROGRESS, 0L);
    curl_easy_setopt(mail->easy, CURLOPT_XFERINFOFUNCTION, on_progress);
    curl_easy_setopt(mail->easy, CURLOPT_XFERINFODATA, smtp);
    curl_easy_setopt(mail->easy, CURLOPT_ERRORBUFFER, mail->error);
    curl_easy_setopt(mail->easy, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(mail->easy, CURLOPT_TIMEOUT, 20L);
    /* So that the goodbye is said on the thread too, not by curl_easy_cleanup. */
    curl_easy_setopt(mail->easy, CURLOPT_FORBID_REUSE, 1L);
    LIST_INSERT_HEAD(&smtp->mails, mail, link);
    mail->background = background_start(smtp->base, transmit, finish, mail);
    if (mail->background == NULL)
        finish(mail);
}

struct smtp *smtp_new(struct event_base *base, const char *url)
{
    struct smtp *smtp = xcalloc(1, sizeof *smtp);
    smtp->base = base;
    smtp->url = url;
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
