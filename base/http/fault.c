#include "base/http/fault.h"

#include "base/formats/json.h"

#include <stdlib.h>
#include <sys/socket.h>

const char *http_status_title(int status)
{
    static const struct {
        int status;
        const char *title;
    } titles[] = {
        {200, "OK"},
        {204, "No Content"},
        {206, "Partial Content"},
        {302, "Found"},
        {303, "See Other"},
        {304, "Not Modified"},
        {400, "Bad Request"},
        {401, "Unauthorized"},
        {402, "Payment Required"},
        {403, "Forbidden"},
        {404, "Not Found"},
        {405, "Method Not Allowed"},
        {408, "Request Timeout"},
        {409, "Conflict"},
        {410, "Gone"},
        {413, "Content Too Large"},
        {416, "Range Not Satisfiable"},
        {417, "Expectation Failed"},
        {422, "Unprocessable Content"},
        {429, "Too Many Requests"},
        {431, "Request Header Fields Too Large"},
        {501, "Not Implemented"},
        {502, "Bad Gateway"},
        {503, "Service Unavailable"},
        {504, "Gateway Timeout"},
    };
    for (size_t i = 0; i < COUNT_OF(titles); i++)
        if (titles[i].status == status)
            return titles[i].title;
    return "Internal Server Error";
}

void http_add_problem(struct buf *out, int status, const char *detail, const char *fields)
{
    buf_printf(out, "{\"type\": \"about:blank\", \"title\": \"%s\", \"status\": %d, \"detail\": ",
               http_status_title(status), status);
    json_write_quoted(out, detail);
    buf_printf(out, ", %s", fields + 1);
}

void http_fault_send(int fd, const struct http_fault *fault)
{
    struct buf body = {0}, reply = {0};
    char *fields = xasprintf("{\"code\": \"%s\"}", fault->code);
    http_add_problem(&body, fault->status, fault->detail, fields);
    buf_printf(&reply,
               "HTTP/1.1 %d %s\r\nConnection: close\r\n%s"
               "Content-Type: application/problem+json\r\nContent-Length: %zu\r\n\r\n%s",
               fault->status, http_status_title(fault->status),
               fault->status == 503 ? "Retry-After: " HTTP_RETRY_AFTER_S "\r\n" : "", body.length,
               body.data);
    send(fd, reply.data, reply.length, MSG_NOSIGNAL);
    shutdown(fd, SHUT_WR);
    free(fields);
    buf_free(&body);
    buf_free(&reply);
}
