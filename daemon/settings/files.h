/* The settings that say where files are kept, and for how long. */
#pragma once

#include "daemon/settings/sources.h"
#include "handlers/service.h"

/* usual_folder is the store if none is named; it may be NULL. */
void files_read(struct file_settings *files, struct sources *sources, const char *usual_folder);

#define FILES_NOT_COPIED \
    "Jobs' files are not copied, so they last only as long as their providers keep them"
#define FILES_CHOICE \
    "Set CREDITD_FILES_URL to a folder or a bucket, or to off if you mean that. " \
    "The Debian package needs only CREDITD_PUBLIC_URL"
/* Whether the catalog sells what a provider makes, and nobody has said where to keep it. */
bool files_are_overlooked(const struct file_settings *files, const json_t *catalog);
