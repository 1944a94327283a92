/* What the engine and the local trackers tell the operator. */
#ifndef FUSION_ENGINE_NOTICE_H
#define FUSION_ENGINE_NOTICE_H

#include "base/status.h"
#include "base/time.h"
#include "filter/ruling.h"
#include <stddef.h>

/* Why reports were not used, or what else the operator should hear of. */
typedef enum {
    FUSION_NOTICE_LATE,
    FUSION_NOTICE_FAILED,        /* see `status` */
    FUSION_NOTICE_EPOCH_FULL,    /* beyond FUSION_MAX_REPORTS_IN_EPOCH */
    FUSION_NOTICE_UNFILTERED,    /* its node has no estimate for it, and the method needs one; counted as late */
    FUSION_NOTICE_TRACKS_FULL,   /* a new track beyond the cap */
    FUSION_NOTICE_CLOCK_AHEAD,   /* stamps far after the other sensors' were set aside */
    FUSION_NOTICE_CLOCK_BEHIND,  /* and far before */
    FUSION_NOTICE_WILD_STAMP,    /* and stamps far from the sensor's own before and after */
    FUSION_NOTICE_CLOCK_STEPPED, /* the clocks were set back, and the timeline follows; about no one sensor */
    FUSION_NOTICE_RESTARTED,     /* the estimate starts anew from the prior; see `status`; about no one sensor */
    FUSION_NOTICE_REFITTED,      /* these four are the rulings of filter/ruling.h, in their order */
    FUSION_NOTICE_AMBIGUOUS,
    FUSION_NOTICE_RECOVERED,
    FUSION_NOTICE_INFLATED,
    FUSION_NOTICE_KINDS,
} fusion_notice_kind;

typedef struct {
    fusion_notice_kind kind;
    size_t sensor;
    fusion_time time;
    size_t count; /* of reports */
    fusion_status status;
    const char *track;           /* of a ruling */
    const fusion_ruling *ruling; /* NULL for the other kinds */
} fusion_notice;

#endif
