/* What Stripe's files share. Its objects' shapes before and since 2025-03-31 are told apart by
 * which fields are there, never by api_version. */
#pragma once

#include "handlers/providers/client.h"

/* An event's envelope, and the object that it is about. */
struct stripe_event {
    const char *type;
    int64_t created;
    const json_t *object;
    const char *object_id;
    const struct delivery *delivery; /* NULL for an object that came in a list */
};

/* mode.c. Each gives "live", "test", or NULL if it cannot tell. */
const char *stripe_mode_of_key(const char *key);
const char *stripe_mode(const struct provider_settings *settings);

/* events/values.c. Each gives NULL if the field is absent or unfit; a json_t is a new reference. */
/* The id at path, whether it stands there alone or its object has been expanded. */
const char *stripe_id_at(const json_t *object, const char *path);
const char *stripe_customer_of(const json_t *object);
json_t *stripe_time_at(const json_t *object, const char *path);
/* Only an amount of zero or more. */
json_t *stripe_money_at(const json_t *object, const char *path);
json_t *stripe_quantity_of(const json_t *item);
void stripe_set_money(json_t *fact, const json_t *object, const char *path);
void stripe_set_payer(json_t *fact, const json_t *object, const json_t *metadata);
/* Of a session whose line_items were expanded: its only line, if the buyer chooses its amount. */
const json_t *stripe_chosen_line(const json_t *session);
/* If the fact names no account, its Checkout may. That list finds it by the id, if there is one. */
void stripe_expect_checkout(json_t *fact, const char *what, const char *id);
/* Says under key what to ask Stripe for if the fact falls short; see lookups.c. */
void stripe_set_lookup(json_t *fact, const char *key, const char *what, const char *id);

/* The readers in events/, each of which gives a fact. */
typedef json_t *stripe_reader(const struct stripe_event *e);
stripe_reader stripe_read_session, stripe_read_intent, stripe_read_invoice,
    stripe_read_invoice_payment, stripe_read_subscription, stripe_read_charge_refunded,
    stripe_read_refund, stripe_read_dispute, stripe_read_credit_note;
struct reading stripe_read(const json_t *event, const struct delivery *delivery);
/* The types that stripe_read acts on, in turn from 0; NULL after the last. */
const char *stripe_event_type(size_t index);
/* A fact about a subscription, with who pays for it. */
json_t *stripe_subscription_fact(const char *kind, const struct stripe_event *e,
                                 const char *subscription, const json_t *metadata);
void stripe_add_invoice_line(json_t *fact, const json_t *line);

/* lists.c */
enum { STRIPE_PAGE_ITEMS_MAX = 100 };
const char *stripe_last_id(const json_t *page);
/* A list that says it has more must give an id to go on from. Anything else is no answer. */
struct answer stripe_as_list(const struct answer *answer);

/* checkout.c */
void stripe_add_customer(struct buf *form, const char *customer);

billing_call_fn stripe_save_card, stripe_find_card, stripe_charge_card, stripe_bill_overage;
billing_call_fn stripe_checkout, stripe_expire_checkout, stripe_portal, stripe_cancel,
    stripe_resume, stripe_list_subscriptions;
errand_fn stripe_look_up, stripe_list_missed_events;
extern const struct checkup stripe_checkup;
