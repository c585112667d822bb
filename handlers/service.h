/* What every handler works with. The daemon makes it, and it outlives them all. */
#pragma once

#include "base/clients/fetch.h"
#include "base/clients/smtp.h"
#include "base/postgres/db.h"
#include "base/runtime/turns.h"
#include "queue/inbox.h"
#include "queue/worker.h"

enum { PROVIDERS_MAX = 16, OWN_SETTINGS_MAX = 4, MODEL_HOSTS_MAX = 8 };

/* What becomes of a token that says that its user has not signed up. */
enum anonymous_users { ANONYMOUS_NO_WELCOME, ANONYMOUS_REFUSED, ANONYMOUS_ALLOWED };

/* A setting that is not set is NULL. A list ends with NULL, and is never empty. */
struct provider_settings {
    char **secrets;
    char *api_key;
    char *api_url;
    char *own[OWN_SETTINGS_MAX]; /* in the order of the provider's own_settings */
};

enum store_kind { STORE_OFF, STORE_FOLDER, STORE_BUCKET };

struct file_settings {
    enum store_kind store;
    bool is_unchosen;  /* there is no store, though nobody has said `off` */
    const char *place; /* the folder, or what the addresses of the bucket's files start with */
    const char *region, *access_key, *secret_key;
    int64_t retention_s; /* 0 for ever */
};

struct service_settings {
    char *public_url; /* always set; with no slash at its end */
    char **api_keys, **admin_keys, **metrics_keys;
    char *jwt_secret, *jwks_url, *jwt_issuer, *jwt_audience;
    char **cors_origins;
    char *notify_url, **notify_secrets;
    char *smtp_url, *smtp_ca_file, *mail_from, *mail_templates;
    enum anonymous_users anonymous_users;
    int64_t client_requests_per_minute; /* on /api; 0 for no limit */
    int proxies;                        /* as http_client_address takes them */
    bool has_test_clock, has_auto_top_up, logs_uses;
    struct file_settings files;
    struct provider_settings providers[PROVIDERS_MAX]; /* in the order of the registry */
    struct provider_settings model_hosts[MODEL_HOSTS_MAX];
};

struct service {
    const struct service_settings *settings;
    struct db *db;            /* for requests */
    struct db *lock_waits_db; /* for requests that wait for a lock */
    struct db *errands_db;    /* for background work, which must not wait behind them */
    struct db *large_db;      /* for large inputs, as a connection's buffers never shrink */
    struct batcher *batcher;
    struct lines *lines;
    struct inbox *inbox;
    struct worker *worker;
    struct fetcher *fetcher;
    struct smtp *smtp;
    struct limiter *limiter; /* NULL if clients have no limit */
    struct jwks *jwks;
    struct jwks *provider_keys[PROVIDERS_MAX]; /* for those that publish theirs */
    bool has_lost_version[PROVIDERS_MAX]; /* the provider has dropped the API version that we pin */
    struct turns submit_turns[PROVIDERS_MAX]; /* for sending large inputs */
    struct job_waits *job_waits;
    struct relays *relays;
    struct sender *sender;
    bool is_ready;       /* the schema and the catalog are in place */
    bool is_worker_only; /* it answers only about its health and metrics */
};
