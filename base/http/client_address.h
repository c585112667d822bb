/* Who a request is from, when proxies may stand in between. */
#pragma once

#include "base/http/server.h"

#include <netinet/in.h>

/* One proxy if the peer is on this machine, and else none. */
enum { HTTP_PROXIES_IF_LOCAL = -1 };

/* Each proxy adds the address that it saw to X-Forwarded-For, so only that many of its last entries
 * are believed: a client may have written the others. IPv4 comes mapped into IPv6. */
struct in6_addr http_client_address(const struct http_request *request, int proxies);
