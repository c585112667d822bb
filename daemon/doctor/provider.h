/* One provider: its settings and its key, and then all that the key can show. */
#pragma once

#include "daemon/doctor/findings.h"
#include "handlers/providers/provider.h"

struct examination {
    const struct service_settings *settings;
    const json_t *catalog; /* NULL if it has faults */
    bool is_daemon_up, rehearses;
};

void examine_provider(struct findings *findings, const struct provider *provider,
                      const struct examination *examination);
