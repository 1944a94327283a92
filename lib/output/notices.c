#include "output/notices.h"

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

void fusion_log_notice(fusion_notice_log *log, const fusion_system *system, const fusion_notice *notice)
{
    fusion_log_limit *limit = &log->limits[notice->kind];
    fusion_time_text time = fusion_time_format(notice->time);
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

void fusion_log_disagreement(const fusion_sensor *sensor, uint64_t used, uint64_t gated)
{
    double samples = (double)used + (double)gated;
    if (sensor->gate > 0 && (double)gated >= 20 + (1.1 - sensor->gate) * samples) {
        fusion_log(FUSION_LOG_WARNING, "sensor %s disagrees with the estimate: its gate refused %.0f of %.0f samples",
                   sensor->name, (double)gated, samples);
    }
}
