/* A node's rates over the last ten seconds, from its counters at each heartbeat. */
#ifndef FUSION_NET_SERVER_METER_H
#define FUSION_NET_SERVER_METER_H

#include "base/time.h"

#include <stddef.h>

#define FUSION_METER_READINGS 11

typedef struct {
    fusion_time at;
    uint64_t reports;
    uint64_t bytes_up;
    uint64_t bytes_down;
} fusion_meter_reading;

/* Starts as zeros. */
typedef struct {
    size_t count;
    fusion_meter_reading readings[FUSION_METER_READINGS];
} fusion_meter;

/* Each per second. */
typedef struct {
    double reports;
    double bytes_up;
    double bytes_down;
} fusion_rates;

static inline void fusion_meter_note(fusion_meter *meter, fusion_meter_reading reading)
{
    meter->readings[meter->count++ % FUSION_METER_READINGS] = reading;
}

/* From the oldest reading up to the present one. */
static inline fusion_rates fusion_meter_rates(const fusion_meter *meter, fusion_meter_reading present)
{
    const fusion_meter_reading *oldest =
        &meter->readings[meter->count < FUSION_METER_READINGS ? 0 : meter->count % FUSION_METER_READINGS];
    if (meter->count == 0 || present.at <= oldest->at) {
        return (fusion_rates){0};
    }
    double seconds = fusion_seconds(fusion_later(present.at - oldest->at, FUSION_SECOND));
    return (fusion_rates){(double)(present.reports - oldest->reports) / seconds,
                          (double)(present.bytes_up - oldest->bytes_up) / seconds,
                          (double)(present.bytes_down - oldest->bytes_down) / seconds};
}

#endif
