/* The rig's daemon over HTTP. */
#ifndef TESTS_SUPPORT_WEB_H
#define TESTS_SUPPORT_WEB_H

#include "support/rig.h"

/* Gives the rig a free HTTP port, and returns it. */
int rig_http(void);

/* A connection to it. */
int web_connect(void);

/* The whole response to a request such as "GET /status". */
char *web_request(const char *line);

/* A field of /status, such as "sensors.a.counts.used", as JSON text; "" if there is none. */
char *web_status(const char *path);

/* Asks until the field has this text. Each answer is the event that the next request waits for. */
void web_await(const char *path, const char *expected);

#endif
