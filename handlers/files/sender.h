/* Sends a folder's files, or the range that is asked for, a piece at a time. The disk is read on
 * threads. */
#pragma once

#include "base/http/server.h"
#include "handlers/service.h"

struct sender;

struct sent_file {
    const char *id, *type, *disposition;
    int64_t length;
};

struct sender *sender_new(struct event_base *base, const struct file_settings *settings);
/* Takes the request, and copies the file's description. */
void sender_send(struct sender *sender, struct http_request *request, const struct sent_file *file);
/* Breaks off what is being sent. */
void sender_free(struct sender *sender);
