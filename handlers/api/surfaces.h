#pragma once

#include "handlers/api/call.h"

extern const struct surface server_api; /* /v1, for the application's server */
extern const struct surface user_api;   /* /api, for its users */

#define USER_COOKIE "creditd_session"
/* Admits whoever has a session under this cookie; SQL checks it. False if there is no cookie. */
bool admit_by_cookie(struct call *call, const char *name);
/* Sets the cookie, or with a NULL token clears it. */
void set_session_cookie(struct call *call, const char *name, const char *token);
