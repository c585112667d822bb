/* The settings that keep strangers out, and those of the providers. */
#pragma once

#include "daemon/settings/sources.h"
#include "handlers/service.h"

/* Adds a fault for each that cannot be what was meant, and a line to warnings for each doubt. */
void secrets_read(struct service_settings *settings, struct sources *sources, struct buf *warnings);
