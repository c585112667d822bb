/* Settings, from the environment, files and systemd credentials. docs/settings.md has the rules. */
#pragma once

#include "base/text/faults.h"
#include "handlers/service.h"

#define DEV_FOLDER ".creditd"
#define DEV_SETTINGS_FILE DEV_FOLDER "/creditd.env"
#define DEFAULT_LISTEN "127.0.0.1:8787"
#define NO_DATABASE_URL \
    "CREDITD_DATABASE_URL is not set; set it as in postgresql://user:password@host/database. A " \
    "host's DATABASE_URL will do, but not in quotes or after jdbc: or psql"
#define NO_CATALOG "CREDITD_CATALOG is not set; set it to the path of your catalog file"

struct settings {
    char *database_url, *listen;
    const char *catalog, *catalog_text; /* a path, which comes first; and the catalog itself */
    int64_t host_port; /* if a host's PORT counts: listen is then where to reach it from here */
    bool serves_links; /* set by a daemon that answers at its public URL */
    char *log_format, *log_level;
    int64_t retention_s, database_connections, allowance_uses;
    struct service_settings service;
    struct buf warnings; /* one a line */
    struct buf kept;     /* pointers to all of the texts and lists above */
};

enum settings_use {
    SETTINGS_FOR_DAEMON,   /* only what it is given */
    SETTINGS_FOR_OPERATOR, /* if given no database: those of `creditd dev` here, else the installed
                              ones */
};

/* False if it adds faults. Free settings either way. */
MUST_CHECK bool settings_read(struct settings *settings, enum settings_use use,
                              struct faults *faults);
/* The same, with the faults on standard error. It also sets the log up. */
MUST_CHECK bool settings_load(struct settings *settings, enum settings_use use);
void settings_free(struct settings *settings);

/* The catalog that the settings name. NULL if it adds faults. */
json_t *settings_catalog(const struct settings *settings, struct faults *faults);
/* What messages call it. */
const char *settings_catalog_name(const struct settings *settings);
