#include "ctl/report/tap.h"

#include "base/bytes.h"
#include "base/memory.h"
#include "os/process.h"
#include "text/number.h"

#include <csv.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#define STALL_ALLOWANCE_MS 500 /* for stdout's reader, once the command is told to stop */

struct report_tap {
    html_report *report;
    size_t first_number; /* the column of the first state */
    size_t number_count;
    int rows[2];
    int ended[2]; /* the thread closes the second when it ends */
    pthread_t thread;
    struct csv_parser parser;
    fusion_bytes unwritten;
    int failure; /* an errno of stdout */
    fusion_time last;
    /* the row that is being read */
    size_t column;
    fusion_time time; /* FUSION_TIME_NONE in the header */
    char track[FUSION_TRACK_NAME_SIZE];
    double numbers[2 * FUSION_MAX_STATES];
};

static void on_cell(void *cell, size_t length, void *context)
{
    report_tap *self = context;
    const char *text = cell;
    size_t column = self->column++;
    if (column == 0) {
        self->time = FUSION_TIME_NONE;
        fusion_parse_time(text, FUSION_SECOND, &self->time);
    } else if (column < self->first_number) {
        bool guarded = length > 1 && text[0] == '\'' && strchr("=+-@", text[1]) != NULL; /* fusion_format_cell */
        strncpy(self->track, text + (guarded ? 1 : 0), FUSION_MAX_NAME);
    } else if (column - self->first_number < self->number_count &&
               !fusion_parse_number(text, &self->numbers[column - self->first_number])) {
        self->numbers[column - self->first_number] = NAN;
    }
}

static void on_row(int terminator, void *context)
{
    (void)terminator;
    report_tap *self = context;
    if (self->time != FUSION_TIME_NONE && self->column >= self->first_number + self->number_count) {
        report_add_row(self->report, self->track, self->time, self->numbers, NULL);
        self->last = fusion_later(self->last, self->time);
    }
    self->column = 0;
}

/* Only here can the thread be cancelled. Returns 0 or an errno. */
static int write_out(const uint8_t *text, size_t size)
{
    int failure = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
    while (size > 0 && failure == 0) {
        ssize_t count = write(STDOUT_FILENO, text, size);
        if (count >= 0) {
            text += count;
            size -= (size_t)count;
        } else if (errno == EAGAIN || errno == EINTR) {
            poll(&(struct pollfd){STDOUT_FILENO, POLLOUT, 0}, 1, -1);
        } else {
            failure = errno;
        }
    }
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    return failure;
}

/* Whole lines of at most PIPE_BUF bytes at a time, so that a reader that stalls is left with whole lines. */
static bool pass_some(report_tap *self)
{
    fusion_bytes *text = &self->unwritten;
    size_t room = PIPE_BUF - text->size % PIPE_BUF;
    ssize_t count = read(self->rows[0], fusion_bytes_reserve(text, room), room);
    if (count <= 0) {
        return count < 0 && errno == EINTR;
    }
    text->size += (size_t)count;
    const uint8_t *end = memrchr(text->data, '\n', text->size);
    size_t whole = end != NULL ? (size_t)(end + 1 - text->data) : 0;
    self->failure = write_out(text->data, whole);
    csv_parse(&self->parser, text->data, whole, on_cell, on_row, self);
    text->size -= whole;
    memmove(text->data, text->data + whole, text->size);
    return self->failure == 0;
}

static void close_end(int *fd)
{
    if (*fd >= 0) {
        close(*fd);
        *fd = -1;
    }
}

/* If stdout fails, the daemon's next write does too, which ends the run. */
static void *pass_all(void *context)
{
    report_tap *self = context;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    while (pass_some(self)) {
    }
    close_end(&self->rows[0]);
    close_end(&self->ended[1]);
    return NULL;
}

static void destroy(report_tap *self)
{
    for (size_t i = 0; i < 2; i++) {
        close_end(&self->rows[i]);
        close_end(&self->ended[i]);
    }
    csv_free(&self->parser);
    fusion_bytes_clear(&self->unwritten);
    free(self);
}

report_tap *report_tap_open(html_report *report, const fusion_config *config, fusion_error *error)
{
    report_tap *self = fusion_alloc(1, sizeof *self);
    *self = (report_tap){report,   config->tracks.enabled ? 2 : 1, 2 * config->system.state_count, {-1, -1},
                         {-1, -1}, .last = FUSION_TIME_NONE};
    csv_init(&self->parser, CSV_APPEND_NULL);
    int failure = pipe2(self->rows, O_CLOEXEC) != 0 || pipe2(self->ended, O_CLOEXEC) != 0
                      ? errno
                      : pthread_create(&self->thread, NULL, pass_all, self);
    if (failure != 0) {
        fusion_fail(error, "--report: cannot follow the rows: %s", strerror(failure));
        destroy(self);
        return NULL;
    }
    return self;
}

int report_tap_fd(const report_tap *tap)
{
    return tap->rows[1];
}

bool report_tap_close(report_tap *tap, fusion_time *last, fusion_error *error)
{
    close_end(&tap->rows[1]);
    bool ended = false;
    for (bool stopping = false; !ended && !stopping;) {
        stopping = fusion_told_to_stop();
        ended = poll(&(struct pollfd){tap->ended[0], POLLIN, 0}, 1, STALL_ALLOWANCE_MS) > 0;
    }
    if (!ended) {
        pthread_cancel(tap->thread);
    }
    pthread_join(tap->thread, NULL);
    int failure = ended ? tap->failure : ETIMEDOUT;
    *last = tap->last;
    destroy(tap);
    return failure == 0 || fusion_fail(error, "stdout: cannot write: %s", fusion_write_problem(failure));
}
