/* What the server's files share. */
#ifndef FUSION_NET_SERVER_PARTS_H
#define FUSION_NET_SERVER_PARTS_H

#include "net/server/server.h"

#define FUSION_FEEDBACK_SLOTS ((size_t)2 * FUSION_FEEDBACK_REACH)

static inline size_t fusion_server_sensor(const fusion_server *server, const fusion_session *session)
{
    return (size_t)(session - server->sessions);
}

static inline const char *fusion_server_name(const fusion_server *server, const fusion_session *session)
{
    return server->engine->setup.system->sensors[fusion_server_sensor(server, session)].name;
}

/* server.c */

/* Sends to a peer that has no session. */
void fusion_server_reply(fusion_server *server, const fusion_peer *peer, const Fusion__Wire__Down *down);

/* Sends and counts. Ends the session if its peer has gone. Returns whether the message is on its way. */
bool fusion_server_send(fusion_server *server, fusion_session *session, const Fusion__Wire__Down *down);

/* Sends an acknowledgement, and any welcome and ping that are due. */
void fusion_server_acknowledge(fusion_server *server, fusion_session *session, fusion_time now);

/* admit.c */

/* The connected session of this peer, or NULL. */
fusion_session *fusion_server_find(const fusion_server *server, const fusion_peer *peer);

/* Makes a connected session findable by its peer. */
void fusion_server_list(fusion_server *server, fusion_session *session);

void fusion_server_refuse(fusion_server *server, const fusion_sender *sender, fusion_error *reason, bool retry);

/* Answers a hello. Returns the session if the node is admitted. */
fusion_session *fusion_server_admit(fusion_server *server, const fusion_sender *sender,
                                    const Fusion__Wire__Hello *hello, fusion_time now);

/* reports.c */

void fusion_server_take_reports(fusion_server *server, fusion_session *session, const Fusion__Wire__Up *up,
                                const fusion_instant *now);
void fusion_server_take_request(fusion_server *server, fusion_session *session, const Fusion__Wire__Request *request);
void fusion_server_send_feedback(fusion_server *server, fusion_session *session);

/* status.c */

/* Works out a sensor's state and reason, and logs a change. */
void fusion_server_review(fusion_server *server, fusion_session *session, fusion_time now);

/* Says whom the rows are waiting for, if recordings have been held up for long. */
void fusion_server_review_waiting(fusion_server *server, fusion_time now);

/* Keeps the local estimate that a heartbeat may carry. */
void fusion_server_take_local(const fusion_server *server, fusion_session *session,
                              const Fusion__Wire__Progress *progress);

/* Takes a clock reading from the answer to a ping, and warns when the offset matters. */
void fusion_server_read_clock(fusion_server *server, fusion_session *session, const Fusion__Wire__Progress *progress,
                              const fusion_instant *now);

#endif
