/* One line of progress on stderr, for a long command. It shows only on a terminal, after half a second, and changes at
 * most ten times a second. A log line clears it first. Use it from the thread that logs, one display at a time. */
#ifndef FUSION_OS_PROGRESS_H
#define FUSION_OS_PROGRESS_H

#include "base/error.h"
#include "base/time.h"

typedef struct {
    fusion_time due; /* when it may next be drawn; FUSION_TIME_NEVER off a terminal */
} fusion_progress;

fusion_progress fusion_progress_start(void);

/* Cheap enough to call for every row. `fraction` is from 0 to 1, or negative if the end is not known. */
void fusion_progress_show(fusion_progress *progress, double fraction, const char *format, ...) FUSION_PRINTF(3, 4);

/* Call it at the end, and before any output other than the log. The display may go on afterwards. */
void fusion_progress_clear(void);

#endif
