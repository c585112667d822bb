#include "base/clients/public_address.h"

#include "base/mem.h"

#include <netinet/in.h>
#include <stdint.h>

static bool is_public_ipv4(const uint8_t bytes[4])
{
    static const struct {
        uint32_t start;
        int bits;
    } reserved[] = {
        {0x00000000, 8},  /* this network */
        {0x0A000000, 8},  /* 10/8 */
        {0x64400000, 10}, /* 100.64/10, behind a carrier's NAT */
        {0x7F000000, 8},  /* loopback */
        {0xA9FE0000, 16}, /* 169.254/16, where clouds keep their credentials */
        {0xAC100000, 12}, /* 172.16/12 */
        {0xC0000000, 24}, /* 192.0.0/24 */
        {0xC0A80000, 16}, /* 192.168/16 */
        {0xC6120000, 15}, /* 198.18/15 */
        {0xE0000000, 3},  /* multicast, and all above it */
    };
    uint32_t address =
        (uint32_t)bytes[0] << 24 | (uint32_t)(bytes[1] << 16 | bytes[2] << 8 | bytes[3]);
    for (size_t i = 0; i < COUNT_OF(reserved); i++)
        if ((address ^ reserved[i].start) >> (32 - reserved[i].bits) == 0)
            return false;
    return true;
}

/* An IPv6 address that stands for an IPv4 one is judged as that: mapped, through NAT64, or 6to4. */
static bool is_public_ipv6(const struct in6_addr *address)
{
    const uint8_t *bytes = address->s6_addr;
    bool is_nat64 = address->s6_addr32[0] == htonl(0x0064FF9B) && address->s6_addr32[1] == 0 &&
                    address->s6_addr32[2] == 0;
    if (IN6_IS_ADDR_V4MAPPED(address) || is_nat64)
        return is_public_ipv4(bytes + 12);
    if (address->s6_addr16[0] == htons(0x2002))
        return is_public_ipv4(bytes + 2);
    return bytes[0] >> 5 == 1; /* 2000::/3 */
}

bool address_is_public(const struct sockaddr *address)
{
    const struct sockaddr_in *four = (const void *)address;
    const struct sockaddr_in6 *six = (const void *)address;
    return address->sa_family == AF_INET
               ? is_public_ipv4((const uint8_t *)&four->sin_addr)
               : address->sa_family == AF_INET6 && is_public_ipv6(&six->sin6_addr);
}
