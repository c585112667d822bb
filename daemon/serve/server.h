/* The running daemon: its parts wired together, from start-up through reloads to the drain. */
#pragma once

#include "daemon/serve/wiring.h"

/* Runs until SIGTERM or SIGINT, and returns the exit status. on_ready may be NULL. */
int server_run(const struct settings *settings, enum role role,
               void (*on_ready)(const struct settings *settings));
