/* Times and durations, in whole nanoseconds. */
#ifndef FUSION_BASE_TIME_H
#define FUSION_BASE_TIME_H

#include <stdbool.h>
#include <stdint.h>

typedef int64_t fusion_time;

#define FUSION_MILLISECOND INT64_C(1000000)
#define FUSION_SECOND INT64_C(1000000000)

/* Stamps lie within this of zero (up to the year 2112), so that the difference of two never overflows. */
#define FUSION_TIME_LIMIT (INT64_C(4500000000) * FUSION_SECOND)

/* Before and after every stamp. Compare with them, but do no arithmetic on them. */
#define FUSION_TIME_NONE INT64_MIN
#define FUSION_TIME_NEVER INT64_MAX

/* One reading of a host's two clocks. */
typedef struct {
    fusion_time monotonic;
    fusion_time wall;
} fusion_instant;

typedef struct {
    char text[48];
} fusion_time_text;

/* Exact decimal seconds, without trailing zeros. */
fusion_time_text fusion_time_format(fusion_time time);

/* For qsort on times. */
int fusion_time_order(const void *a, const void *b);

static inline bool fusion_time_valid(fusion_time time)
{
    return time >= -FUSION_TIME_LIMIT && time <= FUSION_TIME_LIMIT;
}

static inline double fusion_seconds(fusion_time time)
{
    return (double)time / 1e9;
}

static inline fusion_time fusion_earlier(fusion_time a, fusion_time b)
{
    return a < b ? a : b;
}

static inline fusion_time fusion_later(fusion_time a, fusion_time b)
{
    return a > b ? a : b;
}

#endif
