/* What a host hands over: a connection string, and a proxy's X-Forwarded-For. */
#include "base/http/client_address.h"
#include "daemon/settings/database_url.h"
#include "tests/fuzz/fuzz.h"

#include <arpa/inet.h>
#include <event2/http.h>
#include <libpq-fe.h>

static void fuzz_url(const char *url)
{
    struct buf fault = {0};
    char *mended = database_url_for_libpq(url, &fault);
    PQconninfoOption *options = mended != NULL ? PQconninfoParse(mended, NULL) : NULL;
    REQUIRE(fault.length > 0 || (options != NULL && database_url_is_postgres(url)));
    PQconninfoFree(options);
    free(mended);
    buf_free(&fault);
}

/* Whatever the password is, no fault quotes it. */
static void fuzz_password(const char *text)
{
    struct buf fault = {0};
    char *url = xasprintf("postgres://ann:%s\x01%s@db/x?schema=a", text, text);
    free(database_url_for_libpq(url, &fault));
    REQUIRE(strchr(buf_text(&fault), '\x01') == NULL);
    free(url);
    buf_free(&fault);
}

/* Whatever a client writes, the proxy's own entry decides. */
static void fuzz_forwarded(const char *text)
{
    struct http_request request = {.peer = "127.0.0.1",
                                   .raw = must(evhttp_request_new(NULL, NULL))};
    char *hops = xasprintf("%s, 192.0.2.1", text);
    struct in6_addr expected;
    REQUIRE(inet_pton(AF_INET6, "::ffff:192.0.2.1", &expected) == 1);
    if (evhttp_add_header(evhttp_request_get_input_headers(request.raw), "X-Forwarded-For", hops) ==
        0) {
        struct in6_addr found = http_client_address(&request, 1);
        REQUIRE(IN6_ARE_ADDR_EQUAL(&found, &expected));
        http_client_address(&request, 9); /* This parses the client's entries too. */
    }
    evhttp_request_free(request.raw);
    free(hops);
}

void fuzz(const char *input, UNUSED size_t length)
{
    fuzz_url(input);
    fuzz_password(input);
    fuzz_forwarded(input);
}
