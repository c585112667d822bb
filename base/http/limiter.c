#include "base/http/limiter.h"

#include "base/crypto/crypto.h"

#include <string.h>

/* 1.5 MB in all. A client can be in any place of the one row that its address leads to. */
enum { ROWS = 8192, PLACES = 8, NETWORK_BYTES = 8 };
static const int64_t SECOND_NS = 1000000000, MINUTE_NS = 60 * 1000000000LL;

struct place {
    struct in6_addr client;
    int64_t repaid_at_ns; /* when it will have earned back all that it has spent */
};

struct limiter {
    int64_t cost_ns;
    double salt; /* so that nobody can choose addresses that crowd one row */
    struct place places[ROWS][PLACES];
};

struct limiter *limiter_new(int64_t requests_per_minute)
{
    struct limiter *limiter = xcalloc(1, sizeof *limiter);
    limiter->cost_ns = MINUTE_NS / requests_per_minute;
    limiter->salt = random_fraction();
    return limiter;
}

/* A newcomer takes the place of whoever owes least, so a crowd cannot wipe out a heavy debt. */
static struct place *place_of(struct limiter *limiter, const struct in6_addr *client)
{
    struct digest hash =
        hmac_sha256(&limiter->salt, sizeof limiter->salt, "", client, sizeof *client);
    struct place *row = limiter->places[(hash.bytes[0] << 8 | hash.bytes[1]) % ROWS], *least = row;
    for (struct place *place = row; place < row + PLACES; place++) {
        if (IN6_ARE_ADDR_EQUAL(&place->client, client))
            return place;
        least = place->repaid_at_ns < least->repaid_at_ns ? place : least;
    }
    *least = (struct place){.client = *client};
    return least;
}

int limiter_wait_s(struct limiter *limiter, struct in6_addr client, double now_s)
{
    if (!IN6_IS_ADDR_V4MAPPED(&client))
        memset(client.s6_addr + NETWORK_BYTES, 0, sizeof client - NETWORK_BYTES);
    struct place *place = place_of(limiter, &client);
    int64_t now_ns = (int64_t)(now_s * (double)SECOND_NS);
    int64_t debt_ns =
        limiter->cost_ns + (place->repaid_at_ns > now_ns ? place->repaid_at_ns - now_ns : 0);
    if (debt_ns > MINUTE_NS)
        return (int)((debt_ns - MINUTE_NS + SECOND_NS - 1) / SECOND_NS);
    place->repaid_at_ns = now_ns + debt_ns;
    return 0;
}
