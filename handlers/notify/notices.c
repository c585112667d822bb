#include "handlers/notify/notices.h"

#include "base/crypto/standard_webhooks.h"
#include "base/runtime/log.h"
#include "base/runtime/metrics.h"
#include "base/text/text.h"
#include "handlers/notify/mail.h"

#include <stdlib.h>
#include <string.h>

enum { WEBHOOKS_AT_ONCE = 16, MAILS_AT_ONCE = 2, DATABASE_RETRY_S = 5 };

static struct metric notices_total = {.name = "creditd_notices_total",
                                      .help = "Attempts to send webhooks and mails, by outcome.",
                                      .labels = {"channel", "outcome"}};

static void on_attempt_recorded(void *errand, const struct db_result *result)
{
    if (result->outcome != DB_COMMITTED)
        errand_retry(errand, DATABASE_RETRY_S);
    else if (PQgetisnull(result->rows, 0, 0))
        errand_done(errand);
    else
        errand_retry(errand, strtod(PQgetvalue(result->rows, 0, 0), NULL));
}

static void record_attempt(struct errand *errand, const char *channel, const char *error,
                           bool is_final)
{
    const struct service *service = errand->lane_context;
    struct buf clean = {0};
    metric_add(&notices_total, channel, error == NULL ? "sent" : "failed", 1);
    if (error != NULL) {
        log_warn("notice not delivered", "channel", channel, "notice", errand->key, "error", error);
        text_add_clean(&clean, error, strlen(error));
    }
    db_send(service->errands_db,
            QUERY("SELECT creditd.outbox_attempted($1, $2, $3)", errand->key, clean.data,
                  is_final ? "t" : "f"),
            on_attempt_recorded, errand);
    buf_free(&clean);
}

static void on_webhook_sent(void *errand, const struct fetch_reply *reply)
{
    char *refusal =
        reply->status / 100 != 2 ? xasprintf("the receiver answered %ld", reply->status) : NULL;
    record_attempt(errand, "webhook", reply->error != NULL ? reply->error : refusal, false);
    free(refusal);
}

static void send_webhook(struct errand *errand, const struct service *service, const char *notice)
{
    struct fetch_request request = {
        .url = service->settings->notify_url, .body = notice, .body_length = strlen(notice)};
    standard_webhook_sign(&request, (const char *const *)service->settings->notify_secrets,
                          errand->key, time(NULL), notice);
    fetch(service->fetcher, &request, on_webhook_sent, errand);
}

const char *notices_mail_mend(enum smtp_outcome outcome)
{
    switch (outcome) {
    case SMTP_SENDER_REFUSED:
        return "allow CREDITD_MAIL_FROM to send at the mail service, or set it to a sender that "
               "may";
    case SMTP_LOGIN_REFUSED:
        return "check the user and the password in CREDITD_SMTP_URL, where @, : and / must be "
               "written as %40, %3A and %2F";
    case SMTP_NOT_SECURE:
        return "start CREDITD_SMTP_URL with smtps:// for port 465, or smtp:// for a server with "
               "STARTTLS; if the server's authority is private, set CREDITD_SMTP_CA_FILE";
    default:
        return NULL;
    }
}

static void on_mail_sent(void *errand, enum smtp_outcome outcome, const char *error)
{
    const char *mend = notices_mail_mend(outcome);
    char *in_full = mend != NULL ? xasprintf("%s; %s", error, mend) : NULL;
    if (mend != NULL)
        log_error("mail cannot be sent as it is set up; each is tried again for a day", "mend",
                  mend);
    record_attempt(errand, "mail", either(in_full, error), outcome == SMTP_NO_MAILBOX);
    free(in_full);
}

static void on_notice_read(void *context, const struct db_result *result)
{
    struct errand *errand = context;
    if (result->outcome != DB_COMMITTED)
        errand_retry(errand, DATABASE_RETRY_S);
    else if (PQntuples(result->rows) == 0)
        errand_done(errand);
    else if (text_is(pg_value(result->rows, 0, "channel"), "mail"))
        mail_send(errand->lane_context, errand->key, pg_value(result->rows, 0, "notice"),
                  on_mail_sent, errand);
    else
        send_webhook(errand, errand->lane_context, pg_value(result->rows, 0, "notice"));
}

static void run(struct errand *errand)
{
    const struct service *service = errand->lane_context;
    db_send(service->errands_db, QUERY("SELECT * FROM creditd.notice_to_send($1)", errand->key),
            on_notice_read, errand);
}

void notices_add_lanes(struct errands *errands, struct service *service)
{
    if (service->settings->notify_url != NULL)
        errands_add_lane(errands, "webhook", WEBHOOKS_AT_ONCE, run, service);
    if (service->settings->smtp_url != NULL)
        errands_add_lane(errands, "mail", MAILS_AT_ONCE, run, service);
}

const char *notices_channels(const struct service_settings *settings)
{
    if (settings->notify_url != NULL)
        return settings->smtp_url != NULL ? "{webhook,mail}" : "{webhook}";
    return settings->smtp_url != NULL ? "{mail}" : "{}";
}
