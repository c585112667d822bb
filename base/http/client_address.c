#include "base/http/client_address.h"

#include "base/text/text.h"

#include <arpa/inet.h>
#include <event2/http.h>
#include <event2/keyvalq_struct.h>
#include <event2/util.h>
#include <string.h>
#include <strings.h>

/* Some proxies write a port too. Leaves out as it is if text is no address. */
static void parse(const char *text, struct in6_addr *out)
{
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } address;
    if (evutil_parse_sockaddr_port(text, &address.any, &(int){sizeof address}) < 0)
        return;
    if (address.any.sa_family == AF_INET6) {
        *out = address.v6.sin6_addr;
    } else {
        *out = (struct in6_addr){.s6_addr = {[10] = 0xFF, [11] = 0xFF}};
        memcpy(&out->s6_addr[12], &address.v4.sin_addr, sizeof address.v4.sin_addr);
    }
}

static bool is_local(const struct in6_addr *address)
{
    return IN6_IS_ADDR_LOOPBACK(address) ||
           (IN6_IS_ADDR_V4MAPPED(address) && address->s6_addr[12] == IN_LOOPBACKNET);
}

/* Each entry with a comma before it. A proxy may add a header of its own in place of an entry. */
static void add_hops(struct buf *hops, const struct http_request *request)
{
    for (const struct evkeyval *header = evhttp_request_get_input_headers(request->raw)->tqh_first;
         header != NULL; header = header->next.tqe_next)
        if (strcasecmp(header->key, "X-Forwarded-For") == 0)
            buf_printf(hops, ",%s", header->value);
}

struct in6_addr http_client_address(const struct http_request *request, int proxies)
{
    struct in6_addr address = IN6ADDR_ANY_INIT;
    struct buf hops = {0};
    parse(request->peer, &address);
    if (proxies == HTTP_PROXIES_IF_LOCAL)
        proxies = is_local(&address);
    add_hops(&hops, request);
    for (; proxies > 0 && hops.length > 0; proxies--) {
        char *last = strrchr(hops.data, ',');
        parse(text_trim(last + 1), &address);
        buf_truncate(&hops, (size_t)(last - hops.data));
    }
    buf_free(&hops);
    return address;
}
