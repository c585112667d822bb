#pragma once

#include "daemon/doctor/findings.h"
#include "daemon/settings/settings.h"

/* False if no server lets us in. catalog may be NULL. */
bool examine_database(struct findings *findings, const struct settings *settings,
                      const json_t *catalog);
