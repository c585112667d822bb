/* The settings that say where files are kept, and for how long. */
#pragma once

#include "daemon/settings/sources.h"
#include "handlers/service.h"

/* usual_folder is the store if none is named; it may be NULL. */
void files_read(struct file_settings *files, struct sources *sources, const char *usual_folder);
