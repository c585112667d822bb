/* The addresses in the settings. Only the public one is shown, as the others may hold a secret. */
#pragma once

#include "daemon/doctor/findings.h"
#include "handlers/service.h"

/* Whether a daemon answers there. */
bool examine_public_url(struct findings *findings, const char *url);
/* Whether that daemon takes the provider's webhooks. */
void examine_route(struct findings *findings, const char *url);
void examine_published_keys(struct findings *findings, const char *url, const char *setting);
void examine_notify_url(struct findings *findings, const char *url);
void examine_mail(struct findings *findings, const struct service_settings *settings);
