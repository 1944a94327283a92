/* The daemon's read-only HTTP server. It runs in the daemon's own loop, and never waits for a client. */
#ifndef FUSION_WEB_SERVER_H
#define FUSION_WEB_SERVER_H

#include "web/view.h"

typedef struct fusion_web_server fusion_web_server;

/* `address` is HOST:PORT. Returns NULL on failure. */
fusion_web_server *fusion_web_open(const char *address, fusion_error *error);
void fusion_web_close(fusion_web_server *server);

/* HOST:PORT, with any "*" port filled in. */
const char *fusion_web_address(const fusion_web_server *server);
bool fusion_web_is_on_loopback(const fusion_web_server *server);

/* What to poll, or -1 while the server rests. Brings `wake` forward to when it needs a pump regardless. */
int fusion_web_fd(fusion_web_server *server, fusion_time now, fusion_time *wake);

/* Does what can be done at once, if the descriptor was readable or a timeout has come. */
void fusion_web_pump(fusion_web_server *server, const fusion_view *view, bool readable);

#endif
