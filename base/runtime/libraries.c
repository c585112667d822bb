#include "base/runtime/libraries.h"

#include "base/mem.h"

#include <curl/curl.h>
#include <event2/event.h>
#include <jansson.h>
#include <openssl/crypto.h>
#include <stdlib.h>

static void *openssl_malloc(size_t size, UNUSED const char *file, UNUSED int line)
{
    return xmalloc(size);
}

static void *openssl_realloc(void *pointer, size_t size, UNUSED const char *file, UNUSED int line)
{
    return xrealloc(pointer, size);
}

void libraries_start(void)
{
    json_set_alloc_funcs(xmalloc, free);
    json_object_seed(0);
    event_set_mem_functions(xmalloc, xrealloc, free);
    CRYPTO_set_mem_functions(openssl_malloc, openssl_realloc, NULL);
    curl_global_init_mem(CURL_GLOBAL_DEFAULT, xmalloc, free, xrealloc, xstrdup, xcalloc);
}
