/* What a changed system file would mean to a running daemon. */
#ifndef FUSION_SERVICE_DAEMON_RELOAD_H
#define FUSION_SERVICE_DAEMON_RELOAD_H

#include "config/config.h"
#include "net/server/server.h"

/* Whether a running service can change from the one system to the other. If not, `error` says why. */
bool fusion_reload_check(const fusion_config *running, const fusion_config *wanted, fusion_error *error);

/* Logs the sensors that the server is about to lose or gain, and their new gates. */
void fusion_reload_log_changes(const fusion_server *server, const fusion_system *after);

#endif
