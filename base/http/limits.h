/* How large a request may be. */
#pragma once

enum {
    HTTP_BODY_BYTES_MAX = 1024 * 1024,
    HTTP_LARGE_BODY_BYTES_MAX = 16 * 1024 * 1024,
    HTTP_HEADER_BYTES_MAX = 16 * 1024,
    HTTP_HEADERS_MAX = 100
};
