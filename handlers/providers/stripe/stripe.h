/* Shared by Stripe's files: its entry, reading its events, and calling its API. */
#pragma once

#include "handlers/providers/provider.h"

struct reading stripe_read(const json_t *event, const struct delivery *delivery);
/* The types that stripe_read acts on, in turn from 0; NULL after the last. */
const char *stripe_event_type(size_t index);
/* Adds an invoice's line to a plan_payment fact. */
void stripe_add_invoice_line(json_t *fact, const json_t *line);

billing_call_fn stripe_checkout, stripe_portal;
errand_fn stripe_cancel, stripe_look_up, stripe_list_missed_events;
