/* What a node tells the fuser about one sample. */
#ifndef FUSION_METHODS_REPORT_H
#define FUSION_METHODS_REPORT_H

#include "model/system.h"

/* These numbers are stored, so they never change. */
typedef enum {
    FUSION_CONTENT_SAMPLE = 0,   /* the sample itself */
    FUSION_CONTENT_ESTIMATE = 1, /* the local estimate after it, packed (filter/estimate.h) */
    FUSION_CONTENT_UPDATE = 2,   /* the same, and then the local estimate before it */
} fusion_content;

/* What the local filter did. These bits are sent and stored, so they never change. */
enum {
    FUSION_REPORT_GATED = 1,
    FUSION_REPORT_FAILED = 2,
    FUSION_REPORT_REOPENED = 4,     /* the local filter has given way to samples that its gate refused */
    FUSION_REPORT_REVISION = 8,     /* replaces an earlier report of this epoch, because an older sample turned up */
    FUSION_REPORT_UNFILTERED = 16,  /* only the sample is valid, as when it was too old for the local filter */
    FUSION_REPORT_NO_ROOM = 32,     /* unfiltered, because the node has no room for its track */
    FUSION_REPORT_WITH_SAMPLE = 64, /* under FUSION_CONTENT_UPDATE: the sample follows the estimates */
    FUSION_REPORT_FLAGS = 127,
};

typedef struct fusion_track fusion_track;

typedef struct {
    fusion_time time;
    fusion_track *track; /* the object that it is about (engine/tracks.h); methods don't look at it */
    uint32_t sensor;
    uint32_t flags;
    const double *values; /* borrowed */
} fusion_report;

size_t fusion_content_size(const fusion_system *system, size_t sensor, fusion_content content);

/* The same with a sample after the estimates, if the content may have one. The fuser keeps this many numbers. */
size_t fusion_content_room(const fusion_system *system, size_t sensor, fusion_content content);

/* Whether values from outside, of the right count, can be fused. */
bool fusion_content_valid(const fusion_system *system, size_t sensor, fusion_content content, const double *values);

/* Whether the two estimates of FUSION_CONTENT_UPDATE show what the sample has added. They don't if the one before is
 * nearly singular, or if both are one fit of the node's start. */
bool fusion_update_conveys_sample(const fusion_system *system, const double *estimates);

/* The part of a node's record (methods/local.h) that a report of this content carries. */
const double *fusion_record_part(const fusion_system *system, const double *record, fusion_content content);

/* The flags that go with that part. They add the sample where the estimates do not convey it, as when it was refused,
 * and where the fuser needs it to fit the track's start or to tell a gate's kinds of sample apart. */
uint32_t fusion_record_flags(const fusion_system *system, const double *record, uint32_t flags, fusion_content content);

#endif
