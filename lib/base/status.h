/* What can go wrong inside a filter. */
#ifndef FUSION_BASE_STATUS_H
#define FUSION_BASE_STATUS_H

typedef enum {
    FUSION_OK = 0,
    FUSION_NOT_FINITE = 1,   /* the model or the result held an infinity or a NaN */
    FUSION_GAP_TOO_LONG = 2, /* a prediction needed more steps than the limit allows */
    FUSION_BEFORE_START = 3, /* the sample, or its window, lies before the prior */
    FUSION_NO_VALUES = 4,    /* every value of the sample is missing */
} fusion_status;

/* A phrase for a log. The string is static. */
const char *fusion_status_text(fusion_status status);

#endif
