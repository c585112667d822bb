/* Shared by Ko-fi's two files: its webhook, and its export of transactions. */
#pragma once

#include "handlers/providers/import_format.h"
#include "handlers/providers/provider.h"

extern const struct provider provider_kofi;
extern const struct import_format kofi_export;
