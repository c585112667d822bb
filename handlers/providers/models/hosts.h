/* The providers of language models: where each is, and which formats it speaks. */
#pragma once

#include "handlers/providers/models/format.h"
#include "handlers/service.h"

struct model_path {
    const char *path; /* a "*" stands for the model */
    const struct model_format *format;
};

struct model_host {
    const char *name, *api_url;
    const char *key_header;         /* all that comes before the key */
    const char *free_path;          /* a GET that needs the key, and costs nothing */
    const struct model_path *paths; /* ends with a zero */
    bool has_numeric_codes;         /* in its errors, whose names are then their status */
};

/* Ends with a zero. The settings' model_hosts are in this order. */
extern const struct model_host model_hosts[];

/* NULL if there is none. */
const struct model_host *model_host_find(const char *name, size_t length);
const struct provider_settings *model_host_settings(const struct model_host *host,
                                                    const struct service_settings *settings);
/* NULL if it has no such path. Adds the model to that buffer, if the path names one. */
const struct model_format *model_host_format(const struct model_host *host, const char *path,
                                             struct buf *model);

/* Why a refusal is about the seller's key or balance, and not the call; or NULL. */
const char *model_sellers_fault(long status, const char *body);
