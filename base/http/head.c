#include "base/http/head.h"

#include "base/http/limits.h"
#include "base/text/text.h"

#include <event2/keyvalq_struct.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

/* clang-format off */
#define INVALID(detail) {400, "invalid_request", detail}
static const struct http_fault
    too_large = {431, "too_large", "the request line and the headers are over 16 KiB"},
    too_many = {431, "too_large", "there are more than 100 headers"},
    bad_line_end = INVALID("the request line and each header must end in CR LF"),
    control_character = INVALID("the request line or a header has a control character"),
    folded = INVALID("a header must be on one line"),
    bad_name = INVALID("a header's name is malformed"),
    bad_length = INVALID("Content-Length must be digits only"),
    bad_encoding = INVALID("the only Transfer-Encoding is chunked"),
    framed_twice = INVALID("send one Content-Length or one Transfer-Encoding, not several"),
    head_with_body = INVALID("HEAD takes no body"),
    has_trailers = INVALID("trailers are not taken");
/* clang-format on */

/* The rest of the line, if it starts so in any case; else NULL. */
static const char *after(const char *line, const char *start)
{
    return strncasecmp(line, start, strlen(start)) == 0 ? line + strlen(start) : NULL;
}

/* Notes what decides how large a body is let in, which must be known before evhttp reads it. */
static void end_line(struct http_head *head)
{
    head->line[head->column] = '\0';
    head->column = 0;
    const char *path = after(head->line, "POST "), *length = after(head->line, "Content-Length:");
    if (head->lines == 0 && path != NULL)
        memcpy(head->path, path, strcspn(path, "? "));
    if (length != NULL)
        head->body_bytes = strtoull(length, NULL, 10);
    head->is_chunked = head->is_chunked || after(head->line, "Transfer-Encoding:") != NULL;
}

static const struct http_fault *take(struct http_head *head, char c)
{
    if (++head->bytes > HTTP_HEADER_BYTES_MAX)
        return &too_large;
    if ((c == '\n') != (head->last == '\r'))
        return &bad_line_end;
    if ((c == ' ' || c == '\t') && head->last == '\n')
        return &folded;
    head->last = c;
    if (head->column < sizeof head->line - 1)
        head->line[head->column++] = c;
    if (c == '\n') {
        end_line(head);
        head->is_whole = !head->line_has_text;
        head->lines += head->line_has_text;
        head->line_has_text = false;
        return head->lines > 1 + HTTP_HEADERS_MAX ? &too_many : NULL;
    }
    head->line_has_text = head->line_has_text || c != '\r';
    return (unsigned char)c < ' ' && c != '\r' && c != '\t' ? &control_character : NULL;
}

void http_head_scan(struct http_head *head, const char *bytes, size_t length)
{
    for (size_t i = 0; i < length && !head->is_whole && head->fault == NULL; i++)
        head->fault = take(head, bytes[i]);
}

static bool is_made_of(const char *text, const char *characters)
{
    return text[0] != '\0' && text[strspn(text, characters)] == '\0';
}

const struct http_fault *http_head_judge(const struct http_head *head,
                                         struct evhttp_request *request)
{
    static const char token[] =
        "!#$%&'*+-.^_`|~0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    size_t lines = 1, framings = 0;
    bool declares_body = false;
    const struct evkeyval *header;
    if (head->fault != NULL)
        return head->fault;
    TAILQ_FOREACH(header, evhttp_request_get_input_headers(request), next) {
        bool is_length = strcasecmp(header->key, "Content-Length") == 0;
        bool is_encoding = strcasecmp(header->key, "Transfer-Encoding") == 0;
        /* Before 2.1.13, evhttp mixes trailers in with the headers. */
        if (++lines > head->lines)
            return &has_trailers;
        if (!is_made_of(header->key, token))
            return &bad_name;
        if (is_length && !is_made_of(header->value, "0123456789"))
            return &bad_length;
        if (is_encoding && strcasecmp(header->value, "chunked") != 0)
            return &bad_encoding;
        if ((is_length || is_encoding) && ++framings > 1)
            return &framed_twice;
        declares_body = declares_body || is_encoding || (is_length && !text_is(header->value, "0"));
    }
    return declares_body && evhttp_request_get_command(request) == EVHTTP_REQ_HEAD ? &head_with_body
                                                                                   : NULL;
}
