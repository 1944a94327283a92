/* What the daemon must remember of a sensor's node, so that no report is lost or used twice. */
#ifndef FUSION_ENGINE_FUSER_STREAM_CURSOR_H
#define FUSION_ENGINE_FUSER_STREAM_CURSOR_H

#include "engine/settings.h"

typedef struct {
    uint64_t stream;       /* 0 before any node has come */
    uint64_t received;     /* the stream's last report so far */
    fusion_counts at_node; /* the stream's rows that gave no report */
    bool departed;         /* the node has heard that it is done. Not stored: after a restart it may bring more */
} fusion_stream_cursor;

#endif
