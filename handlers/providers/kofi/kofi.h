/* Shared by Ko-fi's two files: its webhook, and its export of transactions. */
#pragma once

#include "handlers/providers/import_format.h"
#include "handlers/providers/provider.h"

/* What the id of an event starts with, if it was made from a row of the export. */
#define KOFI_EXPORT_PREFIX "csv:"

extern const struct provider provider_kofi;
extern const struct import_format kofi_export;
