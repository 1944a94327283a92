/* Feedback on its way to the nodes, and the estimates by which their reports can leave a prior out. */
#ifndef FUSION_NET_SERVER_FEEDBACK_H
#define FUSION_NET_SERVER_FEEDBACK_H

#include "net/server/state.h"

/* Forgets what has crossed the session's last connection. */
void fusion_server_reset_feedback(fusion_session *session);
void fusion_server_clear_feedback(fusion_session *session);

/* Fills in the packed prior that the report with this number has left out. Returns false if its basis is not known. */
bool fusion_server_restore_prior(fusion_server *server, fusion_session *session, const Fusion__Wire__Report *report,
                                 uint64_t number, double *prior);

/* Keeps a valid report's estimate as a basis. A live node then waits for feedback on it. */
void fusion_server_note_for_feedback(fusion_server *server, fusion_session *session, const fusion_sample *content,
                                     uint64_t number);

/* A node on a recording asks for the estimate to start its next sample from. */
void fusion_server_take_request(fusion_server *server, fusion_session *session, const Fusion__Wire__Request *request);

/* Sends what the node is waiting for, as far as the engine has it. */
void fusion_server_send_feedback(fusion_server *server, fusion_session *session);

#endif
