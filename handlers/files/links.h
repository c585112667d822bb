/* Answering the signed links to files: from a folder with the file, and for a bucket with a
 * redirect. */
#pragma once

#include "base/http/server.h"
#include "handlers/service.h"

#define FILES_PATH "/files/"

void files_handle(struct service *service, struct http_request *request);
