/* The messages that a client sends. Each function returns false if the transport had no room. */
#ifndef FUSION_NET_CLIENT_SEND_H
#define FUSION_NET_CLIENT_SEND_H

#include "net/client/state.h"

#define FUSION_BATCH_REPORTS 512

bool fusion_client_send_hello(fusion_client *client, fusion_time now);

/* Sends the reports that the credit allows, as few frames as the backlog permits, and any request and heartbeat. */
bool fusion_client_send_due(fusion_client *client, fusion_time wall);

bool fusion_client_send_goodbye(fusion_client *client);

#endif
