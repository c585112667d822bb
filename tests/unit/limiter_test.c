#include "base/http/limiter.h"
#include "tests/unit/units.h"

#include <stdlib.h>
#include <string.h>

static struct in6_addr network(uint32_t number)
{
    struct in6_addr address = {.s6_addr = {0x20, 0x01, 0x0D, 0xB8}};
    memcpy(&address.s6_addr[4], &number, sizeof number);
    return address;
}

TEST(a_client_spends_a_minutes_requests_and_earns_them_back_evenly)
{
    struct limiter *limiter = limiter_new(6);
    for (int i = 0; i < 6; i++)
        assert_int_equal(limiter_wait_s(limiter, network(1), 100), 0);
    assert_int_equal(limiter_wait_s(limiter, network(1), 100), 10);
    assert_int_equal(limiter_wait_s(limiter, network(1), 109.5), 1);
    assert_int_equal(limiter_wait_s(limiter, network(1), 110), 0);
    assert_int_equal(limiter_wait_s(limiter, network(1), 110), 10);
    for (int i = 0; i < 6; i++)
        assert_int_equal(limiter_wait_s(limiter, network(1), 9000), 0);
    assert_int_equal(limiter_wait_s(limiter, network(1), 9000), 10);
    free(limiter);
}

TEST(more_clients_than_the_table_holds_are_let_in_and_free_nobody)
{
    struct limiter *limiter = limiter_new(2);
    assert_int_equal(limiter_wait_s(limiter, network(0), 100), 0);
    assert_int_equal(limiter_wait_s(limiter, network(0), 100), 0);
    for (uint32_t i = 1; i < 200000; i++)
        assert_int_equal(limiter_wait_s(limiter, network(i), 100), 0);
    assert_int_equal(limiter_wait_s(limiter, network(0), 100), 30);
    free(limiter);
}
