/* Who may speak for a sensor. */
#ifndef FUSION_NET_SERVER_ADMIT_H
#define FUSION_NET_SERVER_ADMIT_H

#include "net/server/state.h"

/* Answers a hello. Returns the session if the node is admitted. */
fusion_session *fusion_server_admit(fusion_server *server, const fusion_sender *sender,
                                    const Fusion__Wire__Hello *hello, fusion_time now);

#endif
