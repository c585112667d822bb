#pragma once

#include "handlers/api/call.h"

extern const struct surface server_api; /* /v1, for the application's server */
extern const struct surface user_api;   /* /api, for its users */

/* Admits a user by their JWT, or by a customer's key. token must last as long as the call. */
void admit_by_bearer(struct call *call, const char *token);
/* Lets the listed origins call from a browser, with a token and never with our cookie. taken and
 * shown list headers. Returns true if the request was a preflight, which it has answered. */
bool cors_answer(struct service *service, struct http_request *request, const char *taken,
                 const char *shown);

/* The start of a route that makes a link to the account page. */
void start_portal_link(struct call *call);

#define USER_COOKIE "creditd_session"
/* Admits whoever has a session under this cookie; SQL checks it. False if there is no cookie. */
bool admit_by_cookie(struct call *call, const char *name);
/* Sets the cookie, or with a NULL token clears it. */
void set_session_cookie(struct call *call, const char *name, const char *token);
