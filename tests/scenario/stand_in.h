/* A server on loopback that stands in for a provider, a JWKS URL or a webhook receiver. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

struct stand_in;

enum { STAND_IN_HANGS = -1, STAND_IN_HANGS_UP = -2 };

struct stand_in_rule {
    const char *method, *url_part;
    int status;
    const char *body;   /* {{count}} in it is the number of the rule's use */
    const char *header; /* "Name: value", or NULL */
    int delay_ms;
    bool is_once;
};

struct stand_in *stand_in_start(void);
void stand_in_stop(struct stand_in *stand_in);
int stand_in_port(const struct stand_in *stand_in);

/* Rules for one use go first, oldest first; then the others, newest first. With none, it is a 500.
 */
void stand_in_add(struct stand_in *stand_in, const struct stand_in_rule *rule);
/* The requests so far that match, each {method, url, query, headers, body}. A new reference. */
json_t *stand_in_requests(struct stand_in *stand_in, const char *method, const char *url_part);
