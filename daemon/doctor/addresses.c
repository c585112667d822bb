#include "daemon/doctor/doctor.h"

#include "base/formats/json.h"
#include "base/text/text.h"
#include "handlers/notify/mail.h"
#include "handlers/notify/notices.h"

#include <stdlib.h>

struct visit {
    long status;
    json_t *json;  /* NULL if the body is none */
    char *outcome; /* in words */
};

static void on_reply(void *context, const struct fetch_reply *reply)
{
    struct visit *visit = context;
    visit->status = reply->status;
    visit->json = reply->error == NULL ? json_parse(reply->body, reply->body_length, NULL) : NULL;
    visit->outcome =
        reply->error != NULL ? xstrdup(reply->error) : xasprintf("status %ld", reply->status);
}

static struct visit visit(const char *method, const char *url)
{
    struct visit visit;
    fetch_blocking(&(struct fetch_request){.method = method, .url = url}, on_reply, &visit);
    return visit;
}

static void visit_free(struct visit *visit)
{
    json_decref(visit->json);
    free(visit->outcome);
}

bool examine_public_url(struct findings *f, const char *url)
{
    char *probe = xasprintf("%s/readyz", url);
    struct visit v = visit(NULL, probe);
    bool is_ready = v.status == 200 && json_is_true_at(v.json, "ok");
    if (is_ready) {
        found(f, FOUND_OK, "A daemon is ready at %s", url);
    } else if (text_is(json_text_at(v.json, "code"), "unavailable")) {
        found(f, FOUND_FAULT, "The daemon at %s cannot use its database", url);
        mend_by(f, "Its log says why");
    } else {
        /* It may not have been started yet, and some networks do not lead back to themselves. */
        found(f, v.status == 0 ? FOUND_WARNING : FOUND_FAULT, "No daemon answers at %s: %s", probe,
              v.outcome);
        mend_by(f, "Start it, or check CREDITD_PUBLIC_URL and the proxy, which must take any path "
                   "of that address off each request, and not redirect");
    }
    if (!text_starts(url, "https://")) {
        found(f, FOUND_WARNING,
              "The address does not start with https://, so providers will not call it");
        mend_by(f, "Before you go live, put TLS in front of creditd and set CREDITD_PUBLIC_URL");
    }
    visit_free(&v);
    free(probe);
    return is_ready;
}

/* A route that is on refuses a GET for its method, and counts no forgery. */
void examine_route(struct findings *f, const char *url)
{
    struct visit v = visit(NULL, url);
    if (text_is(json_text_at(v.json, "code"), "method_not_allowed")) {
        found(f, FOUND_OK, "The daemon takes webhooks at %s", url);
    } else {
        found(f, FOUND_FAULT, "The daemon takes no webhooks at %s: %s", url,
              either(json_text_at(v.json, "detail"), v.outcome));
        mend_by(f, "Restart it with these settings, and let the proxy pass that path on");
    }
    visit_free(&v);
}

void examine_published_keys(struct findings *f, const char *url, const char *setting)
{
    struct visit v = visit(NULL, url);
    if (v.status == 200 && json_array_size(json_at(v.json, "keys")) > 0) {
        found(f, FOUND_OK, "The public keys at %s can be read", setting);
    } else {
        found(f, FOUND_FAULT, "There are no public keys at %s: %s", setting, v.outcome);
        mend_by(f, "Set it to the address of a JSON Web Key Set, which often ends in jwks.json");
    }
    visit_free(&v);
}

/* OPTIONS, as the application might act on a POST. A server that does not know it answers 501. */
void examine_notify_url(struct findings *f, const char *url)
{
    struct visit v = visit("OPTIONS", url);
    if (v.status / 100 == 3) {
        found(f, FOUND_FAULT, "CREDITD_NOTIFY_URL redirects, and a notice does not follow");
        mend_by(f, "Set it to the final address; look at the scheme, a www and a last slash");
    } else if (v.status == 0 || (v.status >= 500 && v.status != 501)) {
        found(f, FOUND_FAULT, "CREDITD_NOTIFY_URL does not answer: %s", v.outcome);
        mend_by(f, "Start the application, or set it to an address that creditd can reach");
    } else if (v.status == 404) {
        found(f, FOUND_WARNING, "CREDITD_NOTIFY_URL answers OPTIONS with 404");
        mend_by(f, "Check that the application takes a POST at that path");
    } else {
        found(f, FOUND_OK, "CREDITD_NOTIFY_URL answers. No notice was sent");
    }
    visit_free(&v);
}

static void on_sender_tried(void *findings, enum smtp_outcome outcome, const char *error)
{
    if (outcome == SMTP_SENT) {
        found(findings, FOUND_OK,
              "The mail server lets creditd in and takes its sender. No mail was sent");
        return;
    }
    found(findings, FOUND_FAULT, "Mail cannot be sent: %s", error);
    mend_by(findings, "%s",
            either(notices_mail_mend(outcome), "Check the host and the port in CREDITD_SMTP_URL"));
}

void examine_mail(struct findings *f, const struct service_settings *settings)
{
    struct smtp *smtp = smtp_new(NULL, settings->smtp_url, settings->smtp_ca_file);
    char *from = mail_address_in(settings->mail_from);
    smtp_try_sender(smtp, from, on_sender_tried, f);
    free(from);
    smtp_free(smtp);
}
