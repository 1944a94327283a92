/* Where estimates go to be published. */
#ifndef FUSION_NET_SERVER_BROADCAST_H
#define FUSION_NET_SERVER_BROADCAST_H

#include "engine/fuser/contributors.h"

typedef enum {
    FUSION_TOPIC_LIVE,
    FUSION_TOPIC_FINAL,
    FUSION_TOPICS,
} fusion_topic;

typedef struct {
    void *context;
    bool (*wanted)(void *context, fusion_topic topic); /* if not, its estimates need not even be worked out */
    void (*publish)(void *context, fusion_topic topic, const fusion_result *result);
    void (*release)(void *context); /* final estimates wait for this, which comes once they are stored */
} fusion_broadcast;

#endif
