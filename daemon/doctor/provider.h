/* One provider: its settings and its key, and then all that the key can show. */
#pragma once

#include "daemon/doctor/findings.h"
#include "handlers/providers/provider.h"

/* catalog may be NULL. */
void examine_provider(struct findings *findings, const struct provider *provider,
                      const struct service_settings *settings, const json_t *catalog,
                      bool is_daemon_up);
