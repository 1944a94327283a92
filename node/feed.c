#include "feed.h"

#include <inttypes.h>
#include <math.h>

#define ROWS_PER_PUMP 2048

static bool open_reader(input_feed *feed, unsigned flags, fusion_error *error)
{
    fusion_reader_destroy(feed->reader);
    flags |= feed->must_end ? 0 : FUSION_OPEN_LASTING;
    feed->reader = fusion_reader_open_with(feed->spec, feed->path, flags, error);
    feed->part = 0;
    return feed->reader != NULL;
}

bool feed_open(input_feed *feed, fusion_error *error)
{
    feed->started_at = FUSION_TIME_NONE;
    if (open_reader(feed, 0, error) && feed->spec->clock == FUSION_CLOCK_ARRIVAL &&
        (fusion_reader_is_file(feed->reader) || feed->pace > 0)) {
        return fusion_fail(error, "sensor %s has \"clock: arrival\", which needs a live input without --pace",
                           feed->sensor);
    }
    return feed->reader != NULL;
}

void feed_close(input_feed *feed)
{
    fusion_reader_destroy(feed->reader);
}

bool feed_is_live(const input_feed *feed)
{
    return feed->pace > 0 || !fusion_reader_is_file(feed->reader);
}

/* Such an input waits for its reader, and can be read again. */
static bool is_on_disk(const input_feed *feed)
{
    return fusion_reader_is_file(feed->reader) || fusion_reader_is_followed(feed->reader);
}

/* A row's time and first value are enough to tell two inputs apart. Each rotated file has a place of its own. */
static void step_place(input_feed *feed, fusion_input_place *place, bool is_sample)
{
    const fusion_input_row *row = &feed->row;
    uint64_t bits = 0;
    if (row->part != feed->part) {
        feed->part = row->part;
        *place = (fusion_input_place){0};
    }
    if (is_sample && !isnan(row->values[0])) {
        memcpy(&bits, row->values, sizeof bits);
    }
    place->hash = (place->hash ^ bits) * UINT64_C(0x100000001b3) + (uint64_t)row->time;
    place->rows++;
}

/* Reads what is there until it comes to the place, in the first part of the input or in any. */
static bool reach_place(input_feed *feed, fusion_input_place wanted, bool in_any_part)
{
    fusion_input_place place = {0};
    while (place.rows != wanted.rows || (in_any_part && place.hash != wanted.hash)) {
        fusion_error ignored;
        fusion_read_result result = fusion_reader_next(feed->reader, &feed->row, &ignored);
        if (fusion_read_is_row(result)) {
            step_place(feed, &place, result == FUSION_READ_SAMPLE);
        } else if (result != FUSION_READ_WAIT || fusion_reader_is_idle(feed->reader)) {
            return false;
        }
    }
    return place.hash == wanted.hash;
}

bool feed_resume(input_feed *feed, fusion_node_core *core, fusion_error *error)
{
    if (!is_on_disk(feed) || core->place.rows == 0) {
        core->place = (fusion_input_place){0};
        return true;
    }
    bool found = reach_place(feed, core->place, false);
    if (!found && fusion_reader_is_followed(feed->reader)) {
        if (!open_reader(feed, FUSION_OPEN_AT_ROTATED, error)) {
            return false;
        }
        found = reach_place(feed, core->place, true);
    }
    if (found) {
        fusion_log(FUSION_LOG_INFO, "resuming %s after its first %" PRIu64 " rows", fusion_reader_name(feed->reader),
                   core->place.rows);
        feed->any_sample = true;
        feed->pace_from = FUSION_TIME_NONE;
        return true;
    }
    fusion_log(FUSION_LOG_WARNING, "%s is not the input that the store has a place in, so it is read from its start",
               fusion_reader_name(feed->reader));
    core->place = (fusion_input_place){0};
    return open_reader(feed, 0, error);
}

/* A stream that no daemon is there to take goes on being read, so that its writer never stalls. */
static bool may_read(const input_feed *feed, const fusion_node_core *core)
{
    return !feed->ended &&
           (fusion_node_core_wants_input(core) || (fusion_node_core_is_stranded(core) && !is_on_disk(feed)));
}

static fusion_time due_at(input_feed *feed, fusion_time now)
{
    if (feed->pace == 0) {
        return now;
    }
    feed->started_at = feed->started_at == FUSION_TIME_NONE ? now : feed->started_at;
    feed->pace_from = feed->pace_from == FUSION_TIME_NONE ? feed->row.time : feed->pace_from;
    double wait = (double)(feed->row.time - feed->pace_from) / feed->pace;
    return feed->started_at + (fusion_time)fmax(0, fmin(wait, (double)FUSION_TIME_LIMIT));
}

/* Reads until it has a sample, or one other thing has happened. Returns false on failure. */
static bool read_row(input_feed *feed, fusion_node_core *core, fusion_error *error)
{
    fusion_read_result result = fusion_reader_next(feed->reader, &feed->row, error);
    for (uint64_t lost = fusion_reader_take_lost(feed->reader); lost > 0; lost--) {
        fusion_node_core_count_dropped(core);
    }
    feed->starved = result == FUSION_READ_WAIT;
    feed->has_row = result == FUSION_READ_SAMPLE;
    feed->any_sample |= feed->has_row;
    feed->is_mismatch = result == FUSION_READ_MISMATCH;
    if (result == FUSION_READ_MALFORMED) {
        fusion_log_limited(&feed->warnings, FUSION_LOG_WARNING, "%s", error->text);
        step_place(feed, &core->place, false);
        fusion_node_core_count_malformed(core);
    } else if (result == FUSION_READ_EMPTY) {
        step_place(feed, &core->place, false);
        fusion_node_core_count_dropped(core);
    } else if (result == FUSION_READ_END) {
        if (!feed->any_sample) {
            fusion_reader_warn_empty(feed->reader, feed->sensor);
        }
        feed->ended = true;
        fusion_node_core_end_input(core);
    }
    return result != FUSION_READ_FAILED && result != FUSION_READ_MISMATCH;
}

bool feed_pump(input_feed *feed, fusion_node_core *core, const fusion_instant *now, fusion_time *wake,
               fusion_error *error)
{
    *wake = FUSION_TIME_NEVER;
    for (int i = 0; i < ROWS_PER_PUMP; i++) {
        if (!may_read(feed, core)) {
            return true;
        }
        if (!feed->has_row && !read_row(feed, core, error)) {
            return false;
        }
        if (feed->starved) {
            *wake = fusion_reader_is_idle(feed->reader) ? FUSION_TIME_NEVER : now->monotonic;
            return true;
        }
        if (feed->has_row && due_at(feed, now->monotonic) > now->monotonic) {
            *wake = due_at(feed, now->monotonic);
            return true;
        }
        if (feed->has_row) {
            feed->has_row = false;
            step_place(feed, &core->place, true);
            fusion_node_core_push(core, &(fusion_sample){feed->row.time, feed->row.track, feed->row.values}, now);
        }
    }
    *wake = now->monotonic;
    return true;
}

int feed_fd(const input_feed *feed, const fusion_node_core *core)
{
    return feed->starved && may_read(feed, core) ? fusion_reader_fd(feed->reader) : -1;
}
