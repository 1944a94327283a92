#include "feed.h"

#include <inttypes.h>
#include <math.h>

#define ROWS_PER_PUMP 2048

bool feed_open(input_feed *feed, fusion_error *error)
{
    feed->started_at = FUSION_TIME_NONE;
    feed->reader = fusion_reader_open(feed->spec, feed->path, error);
    if (feed->reader != NULL && feed->spec->clock == FUSION_CLOCK_ARRIVAL &&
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

/* `row` is NULL for a malformed one. Its time and first value are enough to tell two inputs apart. */
static void step_place(fusion_input_place *place, const fusion_input_row *row)
{
    uint64_t bits = 0;
    if (row != NULL && !isnan(row->values[0])) {
        memcpy(&bits, row->values, sizeof bits);
    }
    place->hash = (place->hash ^ bits) * UINT64_C(0x100000001b3) + (row != NULL ? (uint64_t)row->time : 0);
    place->rows++;
}

bool feed_resume(input_feed *feed, fusion_agent *agent, fusion_error *error)
{
    fusion_input_place place = {0};
    if (!fusion_reader_is_file(feed->reader) || agent->place.rows == 0) {
        agent->place = place;
        return true;
    }
    for (fusion_error ignored; place.rows < agent->place.rows;) {
        fusion_read_result result = fusion_reader_next_blocking(feed->reader, &feed->row, &ignored);
        if (result != FUSION_READ_SAMPLE && result != FUSION_READ_MALFORMED) {
            break;
        }
        step_place(&place, result == FUSION_READ_SAMPLE ? &feed->row : NULL);
    }
    if (place.rows == agent->place.rows && place.hash == agent->place.hash) {
        fusion_log(FUSION_LOG_INFO, "resuming %s after its first %" PRIu64 " rows", fusion_reader_name(feed->reader),
                   place.rows);
        feed->any_sample = true;
        feed->pace_from = FUSION_TIME_NONE;
        return true;
    }
    fusion_log(FUSION_LOG_WARNING, "%s is not the input that the store has a place in, so it is read from its start",
               fusion_reader_name(feed->reader));
    agent->place = (fusion_input_place){0};
    fusion_reader_destroy(feed->reader);
    return feed_open(feed, error);
}

/* A stream that no daemon is there to take goes on being read, so that its writer never stalls. */
static bool may_read(const input_feed *feed, const fusion_agent *agent)
{
    return !feed->ended && (fusion_agent_wants_input(agent) ||
                            (fusion_agent_is_stranded(agent) && !fusion_reader_is_file(feed->reader)));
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
static bool read_row(input_feed *feed, fusion_agent *agent, fusion_error *error)
{
    fusion_read_result result = fusion_reader_next(feed->reader, &feed->row, error);
    feed->starved = result == FUSION_READ_WAIT;
    feed->has_row = result == FUSION_READ_SAMPLE;
    feed->any_sample |= feed->has_row;
    feed->is_mismatch = result == FUSION_READ_MISMATCH;
    if (result == FUSION_READ_MALFORMED) {
        fusion_log_limited(&feed->complaints, FUSION_LOG_WARNING, "%s", error->text);
        step_place(&agent->place, NULL);
        fusion_agent_count_malformed(agent);
    } else if (result == FUSION_READ_END) {
        if (!feed->any_sample) {
            fusion_reader_warn_empty(feed->reader, feed->sensor);
        }
        feed->ended = true;
        fusion_agent_end_input(agent);
    }
    return result != FUSION_READ_FAILED && result != FUSION_READ_MISMATCH;
}

bool feed_pump(input_feed *feed, fusion_agent *agent, const fusion_instant *now, fusion_time *wake, fusion_error *error)
{
    *wake = FUSION_TIME_NEVER;
    for (int i = 0; i < ROWS_PER_PUMP; i++) {
        if (!may_read(feed, agent)) {
            return true;
        }
        if (!feed->has_row && !read_row(feed, agent, error)) {
            return false;
        }
        if (feed->starved) {
            return true;
        }
        if (feed->has_row && due_at(feed, now->monotonic) > now->monotonic) {
            *wake = due_at(feed, now->monotonic);
            return true;
        }
        if (feed->has_row) {
            feed->has_row = false;
            step_place(&agent->place, &feed->row);
            fusion_agent_push(agent, &(fusion_sample){feed->row.time, feed->row.track, feed->row.values}, now);
        }
    }
    *wake = now->monotonic;
    return true;
}

int feed_fd(const input_feed *feed, const fusion_agent *agent)
{
    return feed->starved && may_read(feed, agent) ? fusion_reader_fd(feed->reader) : -1;
}
