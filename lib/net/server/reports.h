/* Reports on their way to the engine: checked, in the order of their numbers, and each exactly once. */
#ifndef FUSION_NET_SERVER_REPORTS_H
#define FUSION_NET_SERVER_REPORTS_H

#include "net/server/state.h"

void fusion_server_take_reports(fusion_server *server, fusion_session *session, const Fusion__Wire__Up *up,
                                const fusion_instant *now);

#endif
