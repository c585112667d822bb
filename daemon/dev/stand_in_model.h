/* A language model for `creditd dev`, which always says the same. It needs no key. */
#pragma once

/* Serves on a free port of loopback, from a thread of its own, until the process ends. Returns its
 * URL, which the caller frees; or NULL. */
char *stand_in_model_start(void);
