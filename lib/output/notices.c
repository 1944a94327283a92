#include "output/notices.h"
#include "eval/name_list.h"

#include <math.h>
#include <stdio.h>

static const char *const causes[FUSION_NOTICE_KINDS] = {
    [FUSION_NOTICE_LATE] = "late: newer rows or samples were fused before",
    [FUSION_NOTICE_UNFILTERED] = "late: its node could not go back to it, or had spooled it for another method",
    [FUSION_NOTICE_EPOCH_FULL] = "dropped: too many samples have this one time; has the sensor's clock stopped?",
    [FUSION_NOTICE_TRACKS_FULL] = "dropped: it would begin a track beyond tracks.max",
    [FUSION_NOTICE_CLOCK_AHEAD] = "set aside: the clock is far ahead of the other sensors'",
    [FUSION_NOTICE_CLOCK_BEHIND] = "set aside: the clock is far behind the other sensors'",
    [FUSION_NOTICE_WILD_STAMP] = "set aside: the stamp is far from the sensor's others",
};

/* "x = 1, z = 4", of the states in which two solutions differ by more than three standard deviations. */
static fusion_name_list differing_states(const fusion_system *system, const fusion_ruling *ruling, const double *states)
{
    fusion_name_list list = {0};
    double difference[FUSION_MAX_STATES];
    fusion_space_subtract(&system->space, ruling->rival, ruling->estimate->mean, difference);
    for (int least = 3; list.count == 0 && least >= 0; least -= 3) {
        for (size_t i = 0; i < system->state_count; i++) {
            char text[FUSION_MAX_NAME + 32];
            snprintf(text, sizeof text, "%s = %.6g", system->state_names[i], states[i]);
            if (fabs(difference[i]) >= least * fusion_estimate_deviation(ruling->estimate, i)) {
                fusion_name_list_add(&list, text);
            }
        }
    }
    return list;
}

static void log_ruling(fusion_log_limit *limit, const fusion_system *system, const fusion_notice *notice)
{
    const fusion_ruling *ruling = notice->ruling;
    char track[FUSION_MAX_NAME + 16] = "";
    if (notice->track[0] != '\0') {
        snprintf(track, sizeof track, "track %s: ", notice->track);
    }
    fusion_time_text time = fusion_time_format(notice->time);
    if (ruling->kind == FUSION_REFITTED) {
        fusion_log_limited(limit, FUSION_LOG_INFO,
                           "%sat time %s the estimate moves to a fit of the first samples, which explains them better",
                           track, time.text);
    } else if (ruling->kind == FUSION_AMBIGUOUS) {
        fusion_log_limited(limit, FUSION_LOG_WARNING,
                           "%stwo solutions fit the first samples equally well, such as mirror images: %s, and %s, at "
                           "time %s; the estimate takes the first, which is nearer the prior or as near; set "
                           "state.initial and state.covariance to rule the wrong one out",
                           track, differing_states(system, ruling, ruling->estimate->mean).text,
                           differing_states(system, ruling, ruling->rival).text, time.text);
    } else if (ruling->kind == FUSION_RECOVERED) {
        fusion_log_limited(
            limit, FUSION_LOG_INFO,
            "%sat time %s the estimate jumps to follow sensor %s: its gate had refused samples that agree with each "
            "other, and no other sensor vouches for the old estimate; the rows just before are wrong",
            track, time.text, system->sensors[ruling->sensor].name);
    }
}

void fusion_log_notice(fusion_notice_log *log, const fusion_system *system, const fusion_notice *notice)
{
    fusion_log_limit *limit = &log->limits[notice->kind];
    fusion_time_text time = fusion_time_format(notice->time);
    if (notice->ruling != NULL) {
        log_ruling(limit, system, notice);
        return;
    }
    if (notice->kind == FUSION_NOTICE_CLOCK_STEPPED) {
        fusion_log_limited(limit, FUSION_LOG_WARNING, "the clock has stepped back; the estimate goes on from time %s",
                           time.text);
        return;
    }
    if (notice->kind == FUSION_NOTICE_RESTARTED) {
        fusion_log_limited(limit, FUSION_LOG_WARNING,
                           "cannot predict to time %s: %s; the estimate starts anew from the prior", time.text,
                           fusion_status_text(notice->status));
        return;
    }
    char samples[48] = "the sample at";
    if (notice->count > 1) {
        snprintf(samples, sizeof samples, "%zu samples from", notice->count);
    }
    bool failed = notice->kind == FUSION_NOTICE_FAILED;
    fusion_log_limited(limit, FUSION_LOG_WARNING, "sensor %s: %s time %s %s %s%s", system->sensors[notice->sensor].name,
                       samples, time.text, notice->count > 1 ? "are" : "is", failed ? "dropped: " : "",
                       failed ? fusion_status_text(notice->status) : causes[notice->kind]);
}
