/* A node's side of the protocol: it gets the spool's reports to the daemon, each exactly once.
 * It touches no socket and no clock, so a test can run it on a simulated network. */
#ifndef FUSION_NET_CLIENT_CLIENT_H
#define FUSION_NET_CLIENT_CLIENT_H

#include "net/client/state.h"

/* The caller has set the first block of fields, and the rest to zero. The transport has begun to connect. */
void fusion_client_start(fusion_client *client, fusion_time now);
void fusion_client_clear(fusion_client *client);

/* The transport has begun to connect anew, at the owner's wish. This also ends a refusal. */
void fusion_client_restart(fusion_client *client, fusion_time now);

/* Spools a record of the local tracker. */
void fusion_client_add(fusion_client *client, const fusion_record *record);

/* Whether the spool's newest report is still within the daemon's credit. */
bool fusion_client_has_credit(const fusion_client *client);

/* A recording under feedback: asks for the estimate to start this sample from. `request.open` stays true until the
 * local tracker has adopted it, or the daemon has turned out to send none. */
void fusion_client_request(fusion_client *client, const fusion_sample *sample);

/* The local tracker's estimates were changed, so the daemon can no longer work out the next prior. */
void fusion_client_forget_prior(fusion_client *client);

void fusion_client_receive(fusion_client *client, const uint8_t *bytes, size_t size, const fusion_instant *now);

/* The transport has been refused for good. */
void fusion_client_refuse(fusion_client *client, const char *reason);

/* The transport has lost the connection. */
void fusion_client_lost(fusion_client *client, fusion_time now);

/* Sends what is due. Returns when to call again, if nothing happens before then. */
fusion_time fusion_client_tick(fusion_client *client, const fusion_instant *now);

/* Returns whether there was a daemon to say it to. */
bool fusion_client_say_goodbye(fusion_client *client);

#endif
