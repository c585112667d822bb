#include "handlers/files/download.h"

#include "base/text/decimal.h"
#include "base/text/text.h"
#include "handlers/files/passage.h"

#include <stdlib.h>
#include <string.h>

enum { REDIRECTS_MAX = 5, PIECE_BYTES = 64 * 1024 };
static const int64_t FILE_BYTES_MAX = 5000LL * 1000 * 1000; /* what one PUT to a bucket can take */

struct download {
    CURLU *url;
    struct draft *draft;
    struct file_type *type;
    struct buf *error;
    enum copy_outcome outcome; /* so far */
    bool is_redirected;
};

/* The caller frees it with curl_free. NULL if the URL has none. */
static char *part_of(CURLU *url, CURLUPart part)
{
    char *text = NULL;
    curl_url_get(url, part, &text, part == CURLUPART_PORT ? CURLU_DEFAULT_PORT : 0);
    return text;
}

static bool has_origin_of(CURLU *url, const char *other_text)
{
    static const CURLUPart parts[] = {CURLUPART_SCHEME, CURLUPART_HOST, CURLUPART_PORT};
    CURLU *other = must(curl_url());
    bool is_same = curl_url_set(other, CURLUPART_URL, other_text, 0) == CURLUE_OK;
    for (size_t i = 0; i < COUNT_OF(parts) && is_same; i++) {
        char *own = part_of(url, parts[i]), *others = part_of(other, parts[i]);
        is_same = text_among_any_case(own, TEXTS(others));
        curl_free(own);
        curl_free(others);
    }
    curl_url_cleanup(other);
    return is_same;
}

static void fail(struct download *d, enum copy_outcome outcome, const char *reason)
{
    d->outcome = outcome;
    buf_add_text(d->error, reason);
}

static void expect_more(struct download *d, int64_t bytes)
{
    if (d->draft->length + bytes > FILE_BYTES_MAX)
        fail(d, COPY_TOO_LARGE, "it is larger than 5 GB");
}

static void on_file_head(struct download *d, const struct fetch_reply *head)
{
    const char *announced = either(fetch_reply_header(head, "Content-Length"), "");
    char *path = part_of(d->url, CURLUPART_PATH);
    int64_t length;
    *d->type = file_type_of(fetch_reply_header(head, "Content-Type"), path);
    curl_free(path);
    if (!whole_parse(announced, strlen(announced), &length))
        return;
    expect_more(d, length);
    if (d->outcome == COPY_KEPT && !draft_has_room(d->draft, length, d->error))
        d->outcome = COPY_NOT_STORED;
}

static void on_head(void *context, const struct fetch_reply *head)
{
    struct download *d = context;
    const char *location = fetch_reply_header(head, "Location");
    if (head->status == 200) {
        on_file_head(d, head);
    } else if (head->status / 100 == 3 && location != NULL) {
        d->is_redirected = curl_url_set(d->url, CURLUPART_URL, location,
                                        CURLU_URLENCODE | CURLU_ALLOW_SPACE) == CURLUE_OK;
        if (!d->is_redirected)
            fail(d, COPY_FORBIDDEN, "it redirects to what is no https address");
    } else {
        d->outcome = head->status == 404 || head->status == 410 ? COPY_ABSENT : COPY_FAILED;
        buf_printf(d->error, "its address answered %ld", head->status);
    }
}

static enum fetch_taking take(void *context, const char *bytes, size_t length)
{
    struct download *d = context;
    if (d->outcome == COPY_KEPT)
        expect_more(d, (int64_t)length);
    if (d->outcome != COPY_KEPT || d->is_redirected)
        return FETCH_REFUSED;
    if (!draft_write(d->draft, bytes, length, d->error))
        d->outcome = COPY_NOT_STORED;
    return d->outcome == COPY_KEPT ? FETCH_TAKEN : FETCH_REFUSED;
}

static void on_done(void *context, const struct fetch_reply *reply)
{
    struct download *d = context;
    if (d->outcome != COPY_KEPT || d->is_redirected)
        return;
    if (reply->is_forbidden)
        fail(d, COPY_FORBIDDEN, "its address is not public");
    else if (reply->error != NULL)
        fail(d, COPY_FAILED, reply->error);
    else if (d->draft->length == 0)
        fail(d, COPY_ABSENT, "it is empty");
}

/* Redirects are followed here, so that each address is judged as the first was. */
static void fetch_once(struct download *d, const char *provider_url)
{
    static const struct fetch_flow flow = {
        .begin = on_head, .take = take, .piece_bytes = PIECE_BYTES};
    char *url = part_of(d->url, CURLUPART_URL);
    struct fetch_request request = {.url = url,
                                    .flow = &flow,
                                    .is_only_public = provider_url == NULL ||
                                                      !has_origin_of(d->url, provider_url)};
    d->is_redirected = false;
    if (request.is_only_public && !text_starts(url, "https://"))
        fail(d, COPY_FORBIDDEN, "its address is not https");
    else
        passage_run(&request, d->draft->is_stopping, on_done, d);
    curl_free(url);
}

enum copy_outcome download(const char *url, const char *provider_url, struct draft *draft,
                           struct file_type *type, struct buf *error)
{
    struct download d = {.url = must(curl_url()), .draft = draft, .type = type, .error = error};
    if (curl_url_set(d.url, CURLUPART_URL, url, 0) == CURLUE_OK)
        fetch_once(&d, provider_url);
    else
        fail(&d, COPY_FORBIDDEN, "its address is malformed");
    for (int redirects = 0; d.is_redirected && redirects < REDIRECTS_MAX; redirects++)
        fetch_once(&d, provider_url);
    if (d.is_redirected)
        fail(&d, COPY_FAILED, "it redirects too often");
    curl_url_cleanup(d.url);
    return d.outcome;
}
