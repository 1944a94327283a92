/* The sessions' connections: finding one by its peer, sending on it, and ending it. */
#ifndef FUSION_NET_SERVER_CONNECTIONS_H
#define FUSION_NET_SERVER_CONNECTIONS_H

#include "net/server/state.h"

/* The connected session of this peer, or NULL. */
fusion_session *fusion_server_find(const fusion_server *server, const fusion_peer *peer);

/* Makes a connected session findable by its peer. */
void fusion_server_index(fusion_server *server, fusion_session *session);

/* Sends and counts. Ends the connection if its peer has gone. Returns whether the message is on its way. */
bool fusion_server_send(fusion_server *server, fusion_session *session, const Fusion__Wire__Down *down);

/* Sends to a peer without counting, whether or not it has a session. */
fusion_send_result fusion_server_reply(fusion_server *server, const fusion_peer *peer, const Fusion__Wire__Down *down);

/* Tells a node why it is not admitted, and whether to try again. */
void fusion_server_refuse(fusion_server *server, const fusion_sender *sender, fusion_error *reason, bool retry);

/* Ends a sensor's connection, if it has one. `cause` is static, and becomes the reason in its status. */
void fusion_server_disconnect(fusion_server *server, size_t sensor, const char *cause);

/* The same, and tells its node that it is refused. */
void fusion_server_dismiss(fusion_server *server, size_t sensor, const char *cause);

#endif
