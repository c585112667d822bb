#include "handlers/providers/models/upload.h"

#include <stdio.h>
#include <string.h>

static void add_piece(struct model_upload *upload, const char *bytes, size_t length)
{
    upload->pieces[upload->count].bytes = bytes;
    upload->pieces[upload->count++].length = length;
    upload->length += length;
}

void model_upload_start(struct model_upload *upload, const struct model_request *request,
                        const char *body, size_t length, int64_t cap)
{
    size_t done = 0;
    *upload = (struct model_upload){0};
    for (int i = 0; i < request->edit_count; i++) {
        const struct model_edit *edit = &request->edits[i];
        char value[24] = "true", *text = upload->texts[i];
        if (edit->is_cap)
            snprintf(value, sizeof value, "%lld",
                     (long long)(edit->asked >= 0 && edit->asked < cap ? edit->asked : cap));
        snprintf(text, sizeof upload->texts[i], "%s%s%s", edit->before, value, edit->after);
        add_piece(upload, body + done, edit->start - done);
        add_piece(upload, text, strlen(text));
        done = edit->end;
    }
    add_piece(upload, body + done, length - done);
}

size_t model_upload_read(struct model_upload *upload, char *bytes, size_t size)
{
    size_t total = 0;
    while (total < size && upload->next < upload->count) {
        struct model_piece *piece = &upload->pieces[upload->next];
        size_t length = piece->length < size - total ? piece->length : size - total;
        memcpy(bytes + total, piece->bytes, length);
        piece->bytes += length;
        piece->length -= length;
        total += length;
        upload->next += piece->length == 0;
    }
    upload->length -= total;
    return total;
}
