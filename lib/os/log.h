/* Messages for the operator, on stderr: one line each, with control characters escaped.
 * Where stderr is the journal, a line starts with its priority in place of the program's name. */
#ifndef FUSION_OS_LOG_H
#define FUSION_OS_LOG_H

#include "base/error.h"
#include "base/time.h"

typedef enum {
    FUSION_LOG_ERROR,
    FUSION_LOG_WARNING,
    FUSION_LOG_INFO,
} fusion_log_level;

/* Keeps one kind of message from flooding the log: 20 at once, then one a second. Starts as zeros. */
typedef struct {
    fusion_time busy_until;
    uint64_t suppressed;
} fusion_log_limit;

/* `program` starts each line, and is borrowed. Messages less severe than `level` are left out. */
void fusion_log_start(const char *program, fusion_log_level level);

/* Sends each message here in place of stderr, unless it is NULL. Set it before any thread logs. */
typedef void fusion_log_sink(void *context, int level, const char *message);
void fusion_log_redirect(fusion_log_sink *sink, void *context);

void fusion_log(fusion_log_level level, const char *format, ...) FUSION_PRINTF(2, 3);
void fusion_log_limited(fusion_log_limit *limit, fusion_log_level level, const char *format, ...) FUSION_PRINTF(3, 4);

/* Logs an error, and returns false so that a caller can `return fusion_log_error(...)`. */
bool fusion_log_error(const char *format, ...) FUSION_PRINTF(1, 2);

#endif
