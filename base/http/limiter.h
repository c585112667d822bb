/* A limit on how often each client may ask, in a table of fixed size. A client may spend a minute's
 * requests at once, and earns them back evenly. */
#pragma once

#include <netinet/in.h>
#include <stdint.h>

struct limiter;

/* The caller frees it with free. */
struct limiter *limiter_new(int64_t requests_per_minute);

/* Counts a request and returns 0, or else returns the seconds until one would be let in. An IPv6
 * network of 64 bits is one client, as one subscriber has all of its addresses. */
int limiter_wait_s(struct limiter *limiter, struct in6_addr client, double now_s);
