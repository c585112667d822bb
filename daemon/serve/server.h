/* The running daemon: its parts wired together, from start-up through reloads to the drain. */
#pragma once

#include "daemon/serve/wiring.h"

/* Loads the settings, and runs until SIGTERM or SIGINT. Returns the exit status. on_ready may be
 * NULL. */
int server_run(enum role role, void (*on_ready)(const struct settings *settings));
