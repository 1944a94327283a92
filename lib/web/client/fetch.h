/* Fetches a page from the daemon's own HTTP server. */
#ifndef FUSION_WEB_CLIENT_FETCH_H
#define FUSION_WEB_CLIENT_FETCH_H

#include "base/bytes.h"

/* GETs a path from HOST:PORT, and appends the body. Gives up after a few seconds, or on any status but 200. */
bool fusion_fetch(const char *address, const char *path, fusion_bytes *body, fusion_error *error);

#endif
