/* What a payment provider sells, and what creditd can ask of it. Whatever it lacks is NULL, and the
 * routes and pages then offer only the rest. */
#pragma once

#include "queue/errands.h"

struct client;
struct provider_settings;

/* The provider that the commands' examples name. */
#define EXAMPLE_BILLING_PROVIDER "stripe"

/* A key that the provider adds to the catalog. */
struct catalog_key {
    const char *section; /* "packs" or "plans"; "" for the top level */
    const char *name;
    /* A payment's lines name what they buy as "CODE:VALUE". With no code, the value is a URL. */
    const char *code;
    bool is_list; /* which may also be written as { month: ID, year: ID } */
    bool folds_case;
    const char *wrong_start, *mend; /* optional: how a mistaken id starts, and what to say of it */
    const char *sample_option;      /* optional: the option of `creditd trigger` that it fills */
};

/* For a provider that sells from its own site. The pages link to it. */
struct shop {
    const char *url_key;   /* the top-level catalog key with the seller's page */
    const char *pack_code; /* a pack's own page is pack_url, and then its id under this code */
    const char *pack_url;
    const char *plan_code;
};

/* For a provider whose Checkout opens on the seller's own site. /pay/NAME serves the pay.html of
 * its folder, and /pay/NAME.js its pay.js. */
struct pay_page {
    const char *policy; /* the Content-Security-Policy of that page alone */
    /* Those that fill the page in, which are not escaped. NULL while the page is off. */
    json_t *(*values)(const struct provider_settings *settings);
};

struct billing_answer {
    const json_t *result; /* NULL if the call failed */
    const char *error;    /* then, in the provider's words */
    bool may_pass;        /* so the call is worth making again, */
    double wait_s;        /* after this long, if the provider said */
    bool is_customer_gone;
};

/* The answer is only borrowed. */
typedef void billing_done_fn(void *context, const struct billing_answer *answer);
/* order is copied. done runs exactly once, when client_call's would. */
typedef void billing_call_fn(const struct client *client, const json_t *order,
                             billing_done_fn *done, void *context);

struct billing_api {
    const char *title;                      /* as people know it */
    const struct catalog_key *catalog_keys; /* ends with a NULL name */
    const struct shop *shop;
    const struct checkup *checkup;
    const struct import_format *export; /* its own file of past payments */
    /* The fields in which its events give an account's id; ends with NULL. Erasure reads them. */
    const char *const *account_fields;

    const char *checkout_code; /* of the ids that a Checkout takes */
    /* Each gives a `url` and its `id`. docs/internals/adding-a-provider.md lists the fields of
     * their orders. */
    billing_call_fn *checkout, *portal;
    billing_call_fn *expire_checkout; /* by its `id`; NULL if only time does that */
    /* For a provider that gives a payment to whichever customer has the email that was typed. Gives
     * the `email` of the order's `customer`, and the account that it is the `customer_of`. */
    billing_call_fn *find_customer;
    bool sets_trials;     /* whether a Checkout can be given the catalog's trial_days */
    bool makes_up_prices; /* a Checkout for a chosen `amount` needs no id of the catalog's */
    bool offers_managed_payments; /* it can be the merchant of record, and need not be */
    const struct pay_page *pay_page;
    /* One ends the order's `subscription` with its period, and the other undoes that. A provider
     * has both or neither. Each gives `has_ended` if it is over already. */
    billing_call_fn *cancel, *resume;
    /* Gives a page of `subscriptions`, and the order for the `next` unless it is the last. */
    billing_call_fn *list_subscriptions;

    /* For automatic top-up. save_card gives the `url` where the buyer agrees, and find_card the
     * `card` of the order's `setup`. charge_card takes money only if the order `may_pay`, and
     * only in the first call that it makes. If the order `is_in_doubt`, it first looks up what
     * became of earlier tries. It gives one of these, or no result if the outcome is not known:
     *   `event`         the payment's
     *   `declined`      why, with the provider's `words`, and whether that `is_final`
     *   `next`          more fields for the order, with which it goes on once consent is checked
     *   `is_not_taken`  the provider surely did nothing with this try
     *   `is_absent`     the provider shows no payment so far */
    billing_call_fn *save_card, *find_card, *charge_card;

    /* Bills the order's `amount` to its `subscription`'s customer, and gives the invoice's `event`.
     * It is called until it does, days later too, and must bill each `bill` exactly once. */
    billing_call_fn *bill_overage;

    errand_fn *look_up; /* completes a fact that has a `lookup` */
    errand_fn *list_missed_events;
};

/* Adds what the catalog and the database need to know of it. */
void billing_api_describe(const struct billing_api *billing, bool may_charge_cards,
                          json_t *description);
