/* Flow control: what a node hears of its stored reports, and its credit for more. */
#ifndef FUSION_NET_SERVER_ACKNOWLEDGE_H
#define FUSION_NET_SERVER_ACKNOWLEDGE_H

#include "net/server/state.h"

/* How many of a live sensor's reports may be pending. */
uint64_t fusion_server_window(const fusion_server *server, size_t sensor);

/* Sends an acknowledgement, and with it any welcome and ping that are due. */
void fusion_server_acknowledge(fusion_server *server, fusion_session *session, fusion_time now);

/* The same, if a connected node is waiting for one, or has much to hear. */
void fusion_server_acknowledge_if_due(fusion_server *server, fusion_session *session, fusion_time now);

#endif
