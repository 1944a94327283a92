#include "os/progress.h"

#include "os/clock.h"
#include "os/log.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define FIRST_DELAY (FUSION_SECOND / 2)
#define PERIOD (FUSION_SECOND / 10)
#define BAR "####################"
#define ERASE_REST "\033[K"

static bool is_drawn;

fusion_progress fusion_progress_start(void)
{
    const char *terminal = getenv("TERM");
    bool can_redraw = isatty(STDERR_FILENO) && (terminal == NULL || strcmp(terminal, "dumb") != 0);
    return (fusion_progress){can_redraw ? fusion_clock_monotonic() + FIRST_DELAY : FUSION_TIME_NEVER};
}

void fusion_progress_clear(void)
{
    if (is_drawn) {
        is_drawn = false;
        fusion_log_redirect(NULL, NULL);
        fputs("\r" ERASE_REST, stderr);
    }
}

static void clear_and_log(void *context, int level, const char *message)
{
    (void)context;
    fusion_progress_clear();
    fusion_log((fusion_log_level)level, "%s", message);
}

/* A line that wraps could not be drawn over. */
static void fit_to_terminal(char *line)
{
    struct winsize size;
    size_t width = ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
    size_t length = strnlen(line, width - 1);
    while (length > 0 && (line[length] & 0xC0) == 0x80) {
        length--;
    }
    line[length] = '\0';
    for (size_t i = 0; i < length; i++) {
        if ((unsigned char)line[i] < ' ' || line[i] == 0x7f) {
            line[i] = '?';
        }
    }
}

static bool is_due(fusion_progress *progress)
{
    if (progress->due == FUSION_TIME_NEVER) {
        return false;
    }
    fusion_time now = fusion_clock_monotonic();
    if (now < progress->due) {
        return false;
    }
    progress->due = now + PERIOD;
    pid_t foreground = tcgetpgrp(STDERR_FILENO);
    return foreground <= 0 || foreground == getpgrp(); /* a background job leaves the prompt alone */
}

void fusion_progress_show(fusion_progress *progress, double fraction, const char *format, ...)
{
    if (!is_due(progress)) {
        return;
    }
    char line[256];
    size_t length = 0;
    if (fraction >= 0) {
        int width = (int)strlen(BAR);
        double done = fmin(fraction, 1);
        length =
            (size_t)snprintf(line, sizeof line, "[%-*.*s] %3d%% ", width, (int)(done * width), BAR, (int)(done * 100));
    }
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + length, sizeof line - length, format, arguments);
    va_end(arguments);
    fit_to_terminal(line);
    fprintf(stderr, "\r%s" ERASE_REST, line);
    is_drawn = true;
    fusion_log_redirect(clear_and_log, NULL);
}
