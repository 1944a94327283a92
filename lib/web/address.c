#include "web/address.h"

#include <stdio.h>
#include <string.h>

struct addrinfo *fusion_resolve_address(const char *address, fusion_error *error)
{
    const char *colon = strrchr(address, ':');
    if (colon == NULL || colon == address) {
        fusion_fail(error, "expected HOST:PORT, found \"%s\"", address);
        return NULL;
    }
    char host[NI_MAXHOST];
    int brackets = address[0] == '[' && colon[-1] == ']' ? 1 : 0;
    snprintf(host, sizeof host, "%.*s", (int)(colon - address) - 2 * brackets, address + brackets);
    const char *name = strcmp(host, "*") == 0 ? "0.0.0.0" : (strcmp(host, "localhost") == 0 ? "127.0.0.1" : host);
    struct addrinfo hints = {.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    struct addrinfo *found = NULL;
    int code = getaddrinfo(name, strcmp(colon + 1, "*") == 0 ? "0" : colon + 1, &hints, &found);
    if (code != 0) {
        fusion_fail(error, "cannot look up %s: %s", address, gai_strerror(code));
        return NULL;
    }
    return found;
}
