/* The daemon's side of the protocol: it admits nodes, and hands their reports to the engine, each exactly once.
 * It touches no socket and no clock, so a test can run it on a simulated network. */
#ifndef FUSION_NET_SERVER_SERVER_H
#define FUSION_NET_SERVER_SERVER_H

#include "net/server/state.h"

/* The engine is borrowed. */
fusion_server *fusion_server_new(fusion_engine *engine, fusion_server_transport transport, fusion_time now);
void fusion_server_destroy(fusion_server *server);

/* Handles one frame. No content can harm the server. */
void fusion_server_receive(fusion_server *server, const fusion_sender *sender, const uint8_t *bytes, size_t size,
                           const fusion_instant *now);

/* The stream cursors and the engine are safe as they are now, so that may be acknowledged. */
void fusion_server_stored(fusion_server *server);

/* Sends what is due, after the engine has settled. Returns when to call again, if nothing happens before then. */
fusion_time fusion_server_tick(fusion_server *server, fusion_time now);

/* Before an exit: acknowledges what is stored, so that the nodes don't send it to the next daemon. */
void fusion_server_acknowledge_all(fusion_server *server, fusion_time now);

/* Moves in the sessions and stream cursors of the sensors that an old server also has, and dismisses its others. */
void fusion_server_take_over(fusion_server *server, fusion_server *old);

/* The sensor's counts at the daemon and at its node together. */
fusion_counts fusion_server_counts(const fusion_server *server, size_t sensor);

#endif
