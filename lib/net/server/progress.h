/* What a node's heartbeat tells: how far it has come, its counts, its clock and its local estimate. */
#ifndef FUSION_NET_SERVER_PROGRESS_H
#define FUSION_NET_SERVER_PROGRESS_H

#include "net/server/state.h"

void fusion_server_take_progress(fusion_server *server, fusion_session *session, const Fusion__Wire__Progress *progress,
                                 const fusion_instant *now);

/* Has the nodes send their local estimates of a track with their heartbeats, for the next few seconds. */
void fusion_server_ask_for_locals(fusion_server *server, const char *track, fusion_time now);

#endif
