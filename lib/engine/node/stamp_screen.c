#include "engine/node/stamp_screen.h"

#include "base/memory.h"
#include "engine/node/tracker_state.h"
#include "linalg/dense.h"

#include <stdlib.h>

static size_t sample_size(const fusion_stamp_screen *screen)
{
    return fusion_sample_size(&screen->tracker->setup.system->sensors[screen->tracker->local->sensor]);
}

void fusion_stamp_screen_init(fusion_stamp_screen *screen, fusion_local_tracker *tracker)
{
    *screen = (fusion_stamp_screen){tracker, FUSION_CADENCE_START, .held = {.time = FUSION_TIME_NONE}};
    screen->held.values = fusion_doubles(sample_size(screen));
}

void fusion_stamp_screen_clear(fusion_stamp_screen *screen)
{
    free(screen->held.values);
}

static fusion_stamp_kind judge(const fusion_stamp_screen *screen, fusion_time stamp, fusion_time now)
{
    return fusion_cadence_judge(&screen->cadence, stamp, now, fusion_jump_tolerance(&screen->tracker->setup));
}

static void pass(fusion_stamp_screen *screen, const fusion_sample *sample, fusion_time now)
{
    fusion_local_tracker *tracker = screen->tracker;
    fusion_stamp_kind kind = judge(screen, sample->time, now);
    if (kind == FUSION_STAMP_JUMPS_BACK && tracker->live) {
        fusion_local_tracker_step_back(tracker, sample->time);
        fusion_local_tracker_notify(tracker, FUSION_NOTICE_CLOCK_STEPPED, sample->time, FUSION_OK);
        screen->steps_back++;
    }
    fusion_cadence_note(&screen->cadence, sample->time, now, kind);
    fusion_local_tracker_push(tracker, sample);
}

void fusion_stamp_screen_hold(fusion_stamp_screen *screen, const fusion_sample *sample, fusion_time now)
{
    screen->held.time = sample->time;
    screen->held.since = now;
    strncpy(screen->held.track, sample->track, FUSION_TRACK_NAME_SIZE - 1);
    fusion_copy(sample_size(screen), sample->values, screen->held.values);
}

void fusion_stamp_screen_release(fusion_stamp_screen *screen)
{
    fusion_held_sample *held = &screen->held;
    if (held->time != FUSION_TIME_NONE) {
        pass(screen, &(fusion_sample){held->time, held->track, held->values}, held->since);
        held->time = FUSION_TIME_NONE;
    }
}

void fusion_stamp_screen_push(fusion_stamp_screen *screen, const fusion_sample *sample, fusion_time now)
{
    fusion_time held = screen->held.time;
    if (held != FUSION_TIME_NONE && llabs(sample->time - screen->cadence.position) < llabs(sample->time - held)) {
        fusion_local_tracker_add_counts(screen->tracker, (fusion_counts){.dropped = 1});
        screen->held.time = FUSION_TIME_NONE;
        fusion_local_tracker_notify(screen->tracker, FUSION_NOTICE_WILD_STAMP, held, FUSION_OK);
    }
    fusion_stamp_screen_release(screen);
    fusion_stamp_kind kind = judge(screen, sample->time, now);
    if (kind == FUSION_STAMP_JUMPS_AHEAD || kind == FUSION_STAMP_JUMPS_BACK) {
        fusion_stamp_screen_hold(screen, sample, now);
    } else {
        pass(screen, sample, now);
    }
}

fusion_time fusion_stamp_screen_due(const fusion_stamp_screen *screen)
{
    if (screen->held.time == FUSION_TIME_NONE) {
        return FUSION_TIME_NEVER;
    }
    return screen->held.since + fusion_later(FUSION_SECOND, 2 * screen->cadence.pause);
}
