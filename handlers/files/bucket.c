#include "handlers/files/bucket.h"

#include "base/crypto/sigv4.h"
#include "base/text/text.h"
#include "handlers/files/passage.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { LINK_LIFE_S = 3600, PIECE_BYTES = 64 * 1024, REPLY_BYTES_KEPT = 4096 };

struct exchange {
    const atomic_bool *is_stopping;
    const struct upload *upload; /* NULL if it sends nothing */
    off_t sent;
    struct buf reply, *error;
    bool has_worked;
};

void bucket_link(struct buf *out, const struct file_settings *settings, const char *method,
                 const char *id, const char *query)
{
    char *url = xasprintf("%s%s", settings->place, id);
    sigv4_presign(out,
                  &(struct sigv4_key){settings->access_key, settings->secret_key, settings->region},
                  &(struct sigv4_request){method, url, query, time(NULL), LINK_LIFE_S});
    free(url);
}

static size_t read_upload(void *context, char *bytes, size_t size)
{
    struct exchange *x = context;
    ssize_t length = pread(x->upload->fd, bytes, size, x->sent);
    if (length < 0)
        return CURL_READFUNC_ABORT;
    x->sent += length;
    return (size_t)length;
}

static enum fetch_taking take_reply(void *context, const char *bytes, size_t length)
{
    struct exchange *x = context;
    if (x->reply.length < REPLY_BYTES_KEPT)
        buf_add(&x->reply, bytes, length);
    return FETCH_TAKEN;
}

/* Of an error, only its code is told: the rest may quote the access key. */
static void on_done(void *context, const struct fetch_reply *reply)
{
    struct exchange *x = context;
    const char *tag = strstr(buf_text(&x->reply), "<Code>"),
               *code = tag != NULL ? tag + strlen("<Code>") : "";
    x->has_worked = reply->status >= 200 && reply->status < 300;
    if (reply->error != NULL) {
        buf_printf(x->error, "the bucket cannot be reached: %s", reply->error);
    } else if (!x->has_worked) {
        buf_printf(x->error, "the bucket answered %ld%s", reply->status, tag != NULL ? " " : "");
        text_add_clean(x->error, code, strcspn(code, "<"));
    }
}

static bool call(struct exchange *x, const struct file_settings *settings, const char *id,
                 struct fetch_request request)
{
    const struct fetch_flow flow = {.read = x->upload != NULL ? read_upload : NULL,

                                    .take = take_reply,
                                    .piece_bytes = PIECE_BYTES};
    struct buf url = {0};
    bucket_link(&url, settings, request.method, id, NULL);
    request.url = url.data;
    request.flow = &flow;
    passage_run(&request, x->is_stopping, on_done, x);
    buf_free(&url);
    return x->has_worked;
}

bool bucket_put(const struct file_settings *settings, const char *id, const struct upload *upload,
                const atomic_bool *is_stopping, struct buf *error)
{
    struct exchange x = {.is_stopping = is_stopping, .upload = upload, .error = error};
    struct fetch_request request = {.method = "PUT", .body_length = (size_t)upload->length};
    fetch_add_header(&request, "Content-Type: %s", upload->type);
    call(&x, settings, id, request);
    buf_free(&x.reply);
    return x.has_worked;
}

bool bucket_read(const struct file_settings *settings, const char *id, struct buf *content,
                 struct buf *error)
{
    struct exchange x = {.error = error};
    call(&x, settings, id, (struct fetch_request){.method = "GET"});
    *content = x.reply;
    return x.has_worked;
}

bool bucket_delete(const struct file_settings *settings, const char *id,
                   const atomic_bool *is_stopping, struct buf *error)
{
    struct exchange x = {.is_stopping = is_stopping, .error = error};
    /* Some stores mind that it is gone already. */
    if (!call(&x, settings, id, (struct fetch_request){.method = "DELETE"}))
        x.has_worked = strstr(buf_text(&x.reply), "<Code>NoSuchKey<") != NULL;
    buf_free(&x.reply);
    return x.has_worked;
}
