#include "os/log.h"

#include "os/clock.h"
#include "os/process.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define BURST 20
#define MAX_MESSAGE 1200

static const char *program_name = "fusion";
static fusion_log_level least_severe = FUSION_LOG_INFO;
static bool to_journal;
static fusion_log_sink *redirected;
static void *redirected_context;

/* systemd names the stream's device and inode, so that a child with another stderr is not misled. */
static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char own[48];
    if (stream == NULL || fstat(STDERR_FILENO, &status) != 0) {
        return false;
    }
    snprintf(own, sizeof own, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, own) == 0;
}

void fusion_log_start(const char *program, fusion_log_level level)
{
    program_name = program;
    least_severe = level;
    to_journal = stderr_is_journal();
}

void fusion_log_redirect(fusion_log_sink *sink, void *context)
{
    redirected = sink;
    redirected_context = context;
}

FUSION_PRINTF(3, 0)
static void write_line(fusion_log_level level, uint64_t suppressed, const char *format, va_list arguments)
{
    char message[MAX_MESSAGE];
    vsnprintf(message, sizeof message, format, arguments);
    static const char *const labels[] = {"error: ", "warning: ", ""};
    static const char *const priorities[] = {"<3>", "<4>", "<6>"};
    char escaped[4 * MAX_MESSAGE];
    size_t length = 0;
    for (const unsigned char *c = (const unsigned char *)message; *c != '\0'; c++) {
        if (*c < ' ' || *c == 0x7f) {
            length += (size_t)snprintf(escaped + length, 5, "\\x%02x", *c);
        } else {
            escaped[length++] = (char)*c;
        }
    }
    char note[64] = "";
    if (suppressed > 0) {
        snprintf(note, sizeof note, " (and %" PRIu64 " more like it)", suppressed);
    }
    char line[sizeof escaped + 256];
    if (redirected != NULL) {
        snprintf(line, sizeof line, "%.*s%s", (int)length, escaped, note);
        redirected(redirected_context, (int)level, line);
        return;
    }
    int size = to_journal ? snprintf(line, sizeof line, "%s%.*s%s\n", priorities[level], (int)length, escaped, note)
                          : snprintf(line, sizeof line, "%.128s: %s%.*s%s\n", program_name, labels[level], (int)length,
                                     escaped, note);
    fusion_write_lines(STDERR_FILENO, line, (size_t)size);
}

void fusion_log(fusion_log_level level, const char *format, ...)
{
    if (level > least_severe) {
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    write_line(level, 0, format, arguments);
    va_end(arguments);
}

bool fusion_log_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line(FUSION_LOG_ERROR, 0, format, arguments);
    va_end(arguments);
    return false;
}

void fusion_log_limited(fusion_log_limit *limit, fusion_log_level level, const char *format, ...)
{
    if (level > least_severe) {
        return;
    }
    fusion_time now = fusion_clock_monotonic();
    if (limit->busy_until - now > (BURST - 1) * FUSION_SECOND) {
        limit->suppressed++;
        return;
    }
    limit->busy_until = fusion_later(limit->busy_until, now) + FUSION_SECOND;
    va_list arguments;
    va_start(arguments, format);
    write_line(level, limit->suppressed, format, arguments);
    va_end(arguments);
    limit->suppressed = 0;
}
