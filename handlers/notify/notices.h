/* Sends what is in the outbox. Both lanes have the struct service as their context. */
#pragma once

#include "handlers/service.h"

/* Adds a lane for each channel that the settings switch on. */
void notices_add_lanes(struct errands *errands, struct service *service);
/* Those channels, as a Postgres array. */
const char *notices_channels(const struct service_settings *settings);
/* What the operator must do about that outcome; NULL if there is nothing. */
const char *notices_mail_mend(enum smtp_outcome outcome);
