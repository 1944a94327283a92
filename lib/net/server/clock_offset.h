/* A node's clock against the daemon's, from the heartbeats. As in NTP, the quickest recent exchange is believed. */
#ifndef FUSION_NET_SERVER_CLOCK_OFFSET_H
#define FUSION_NET_SERVER_CLOCK_OFFSET_H

#include "base/time.h"

#include <stddef.h>

#define FUSION_OFFSET_READINGS 8

typedef struct {
    fusion_time offset; /* the node's clock less the daemon's; right within half the round trip */
    fusion_time round_trip;
} fusion_offset_reading;

/* Starts as zeros. */
typedef struct {
    size_t count; /* 0 until there is a reading */
    fusion_offset_reading best;
    fusion_offset_reading recent[FUSION_OFFSET_READINGS];
} fusion_clock_offset;

/* Returns true if the offset is new, or differs from the old one by more than the readings' errors. */
bool fusion_clock_offset_add(fusion_clock_offset *self, fusion_offset_reading reading);

#endif
