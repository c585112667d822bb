/* Telling addresses on the internet from those of this machine, its networks and its host. */
#pragma once

#include <stdbool.h>
#include <sys/socket.h>

bool address_is_public(const struct sockaddr *address);
