#ifndef FUSION_WEB_ADDRESS_H
#define FUSION_WEB_ADDRESS_H

#include "base/error.h"

#include <netdb.h>

/* Looks up HOST:PORT or [IPV6]:PORT, where "*" is every interface or any free port. Returns NULL on failure.
 * Release with freeaddrinfo. */
struct addrinfo *fusion_resolve_address(const char *address, fusion_error *error);

#endif
