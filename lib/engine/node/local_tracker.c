#include "engine/node/local_tracker.h"

#include "base/memory.h"
#include "engine/node/tracker_state.h"
#include "linalg/dense.h"
#include "methods/method.h"
#include "model/structure.h"

#include <stdlib.h>

#define HISTORY_SAMPLES 256
#define HISTORY_BYTES ((size_t)4 << 20)
#define SPARE_TRACKS 1024

/* A recent sample. Its values are followed by the track's state before it. */
typedef struct {
    fusion_time epoch;
    fusion_track *track; /* held */
    double values[];
} past_sample;

static size_t sample_size(const fusion_local_tracker *self)
{
    return fusion_sample_size(&self->setup.system->sensors[self->local->sensor]);
}

static fusion_local_state *state_before(const fusion_local_tracker *self, past_sample *past)
{
    return (fusion_local_state *)(past->values + sample_size(self));
}

static past_sample *past_at(const fusion_local_tracker *self, size_t index)
{
    return fusion_ring_at(&self->history, index);
}

fusion_local_tracker *fusion_local_tracker_new(const fusion_setup *setup, size_t sensor, bool live,
                                               fusion_filter *shared, fusion_local_tracker_sink sink)
{
    fusion_local_tracker *self = fusion_alloc(1, sizeof *self);
    *self = (fusion_local_tracker){.setup = *setup,
                                   .sink = sink,
                                   .local = fusion_local_new(setup->system, sensor, shared),
                                   .newest = FUSION_TIME_NONE,
                                   .live = live,
                                   .revises = true};
    fusion_tracks_init(&self->tracks, setup->tracks,
                       self->local->state_bytes + fusion_last_report_bytes(setup->system));
    fusion_local_tracker_limit_tracks(self, setup->tracks.idle, setup->tracks.most);
    self->thinner = (fusion_thinner){fusion_rule_for(setup, sensor), .system = setup->system};
    fusion_innovation_stats_init(&self->stats, setup->system->sensors[sensor].value_count);
    fusion_watch_init(&self->watch, setup, sensor, fusion_system_is_linear(setup->system));
    self->history.item_size = sizeof(past_sample) + sample_size(self) * sizeof(double) + self->local->state_bytes;
    self->history_limit = fusion_min_size(HISTORY_SAMPLES, HISTORY_BYTES / self->history.item_size + 2);
    self->record = fusion_doubles(self->local->record_size);
    return self;
}

void fusion_local_tracker_destroy(fusion_local_tracker *tracker)
{
    if (tracker == NULL) {
        return;
    }
    fusion_ring_clear(&tracker->history);
    fusion_tracks_clear(&tracker->tracks);
    fusion_thinner_clear(&tracker->thinner);
    fusion_innovation_stats_clear(&tracker->stats);
    fusion_watch_clear(&tracker->watch);
    fusion_local_destroy(tracker->local);
    free(tracker->record);
    free(tracker);
}

void fusion_local_tracker_set_content(fusion_local_tracker *tracker, fusion_content content)
{
    tracker->revises = content != FUSION_CONTENT_SAMPLE;
}

void fusion_local_tracker_set_rule(fusion_local_tracker *tracker, fusion_report_rule rule)
{
    tracker->thinner.rule = rule;
}

/* A node cannot know which tracks the fuser has let in, so it has room for many that were not. A tier's are bounded
 * by its own engine. */
void fusion_local_tracker_limit_tracks(fusion_local_tracker *tracker, fusion_time idle, size_t most)
{
    bool is_tier = tracker->setup.system->sensors[tracker->local->sensor].is_tier;
    tracker->tracks.settings.idle = idle;
    tracker->tracks.settings.most = is_tier ? SIZE_MAX : 2 * most + SPARE_TRACKS;
}

void fusion_local_tracker_add_counts(fusion_local_tracker *tracker, fusion_counts counts)
{
    tracker->counts = fusion_counts_sum(tracker->counts, counts);
}

void fusion_local_tracker_notify(fusion_local_tracker *tracker, fusion_notice_kind kind, fusion_time epoch,
                                 fusion_status status)
{
    fusion_notice notice = {kind, tracker->local->sensor, epoch, 1, .status = status};
    fusion_watch_notice(&tracker->watch, &notice);
    if (tracker->sink.notice != NULL) {
        tracker->sink.notice(tracker->sink.context, &notice);
    }
}

fusion_tracker_progress fusion_local_tracker_progress(const fusion_local_tracker *tracker)
{
    bool thins = fusion_rule_thins(tracker->thinner.rule);
    return (fusion_tracker_progress){tracker->counts, &tracker->stats, thins ? tracker->newest : FUSION_TIME_NONE,
                                     &tracker->watch};
}

const fusion_estimate *fusion_local_tracker_estimate(const fusion_local_tracker *tracker, const char *track)
{
    const fusion_track *own = fusion_tracks_find(&tracker->tracks, track);
    return own != NULL && own->state != NULL ? fusion_local_estimate(own->state) : NULL;
}

/* Once the clock has been set back to before the prior's time, that time no longer counts. */
static bool before_start(const fusion_local_tracker *self, fusion_time epoch)
{
    return epoch < self->setup.system->start &&
           (self->newest == FUSION_TIME_NONE || self->newest >= self->setup.system->start);
}

bool fusion_local_tracker_begins_epoch(const fusion_local_tracker *tracker, const fusion_sample *sample)
{
    fusion_time epoch = fusion_epoch_of(tracker->setup.system, sample->time);
    const fusion_track *track = fusion_tracks_find(&tracker->tracks, sample->track);
    return !before_start(tracker, epoch) && epoch >= tracker->newest &&
           (track == NULL || track->state == NULL || track->last < epoch);
}

/* Whether a track is new again is decided at its own next sample, so it does not depend on when tracks are swept. */
static bool restart_if_idle(fusion_local_tracker *self, fusion_track *track, fusion_time epoch)
{
    fusion_time last = fusion_local_estimate(track->state)->time;
    if (last == FUSION_TIME_NONE || !fusion_tracks_expired(&self->tracks, last, epoch)) {
        return false;
    }
    memset(track->state, 0, self->tracks.state_bytes);
    fusion_local_start(self->local, track->state);
    fusion_track_begin(track, epoch);
    return true;
}

/* Frees the tracks that no sample to come can need. A live node may yet go back over its history, or by `reorder`. */
static void sweep(fusion_local_tracker *self, fusion_time epoch)
{
    if (self->live && self->history.count > 0 && self->tracks.active_count < self->tracks.settings.most) {
        epoch = fusion_earlier(epoch, past_at(self, 0)->epoch) -
                (self->setup.reorder != NULL ? self->setup.reorder[self->local->sensor] : 0);
    }
    for (fusion_track *idle; (idle = fusion_tracks_next_expired(&self->tracks, epoch)) != NULL;) {
        fusion_tracks_deactivate(&self->tracks, idle);
    }
}

/* The track with a state, held; or NULL at the cap. */
static fusion_track *hold_active(fusion_local_tracker *self, const char *name, fusion_time epoch)
{
    sweep(self, epoch);
    fusion_track *track = fusion_tracks_hold(&self->tracks, name);
    if (track->state == NULL) {
        if (!fusion_tracks_activate(&self->tracks, track)) {
            fusion_tracks_release(&self->tracks, track);
            return NULL;
        }
        fusion_local_start(self->local, track->state);
        fusion_track_begin(track, epoch);
        track->last = FUSION_TIME_NONE;
    }
    return track;
}

/* A node that thins its reports makes no revisions: its next report has the older sample in it. */
static bool is_reported(fusion_local_tracker *self, const fusion_track *track, const fusion_record *record,
                        bool restarted)
{
    if ((record->flags & FUSION_REPORT_REVISION) != 0) {
        return self->revises && !fusion_rule_thins(self->thinner.rule);
    }
    if (record->epoch < track->last && fusion_rule_thins(self->thinner.rule)) {
        return false;
    }
    fusion_last_report *last = (fusion_last_report *)((char *)track->state + self->local->state_bytes);
    bool forced = restarted || (record->flags & (FUSION_REPORT_REOPENED | FUSION_REPORT_FAILED)) != 0;
    return fusion_thinner_passes(&self->thinner, last, record->epoch, record->values, forced);
}

/* Under feedback the fuser's monitor rules, and under non-feedback it sees the first samples. It then speaks for
 * itself. */
static void observe_rulings(fusion_local_tracker *self, const fusion_track *track, fusion_time epoch,
                            const fusion_local_result *result)
{
    const fusion_method *method = self->setup.options->method;
    if (result->refitted) {
        fusion_misfit_forget(&self->watch, track->born);
    }
    if (result->refitted && !self->setup.tracks.enabled) {
        fusion_innovation_stats_reset(&self->stats);
    }
    if (result->recovered && self->revises && !method->feeds_back) {
        fusion_watch_notice(&self->watch, &(fusion_notice){.kind = FUSION_NOTICE_RECOVERED, .time = epoch});
    }
    if (result->rival != NULL && method->content == FUSION_CONTENT_ESTIMATE) {
        fusion_ruling ruling = {FUSION_AMBIGUOUS, epoch, fusion_local_estimate(track->state), .rival = result->rival};
        fusion_notice notice = {FUSION_NOTICE_AMBIGUOUS, self->local->sensor, epoch, .track = track->name,
                                .ruling = &ruling};
        fusion_watch_notice(&self->watch, &notice);
        if (self->sink.notice != NULL) {
            self->sink.notice(self->sink.context, &notice);
        }
    }
}

static void observe(fusion_local_tracker *self, fusion_track *track, fusion_time epoch, const double *values,
                    fusion_local_result *result)
{
    size_t rank = fusion_track_rank_sample(track, 0, epoch);
    result->innovation.is_first = rank < FUSION_FIRST_SAMPLES;
    fusion_innovation_stats_add(&self->stats, &result->innovation);
    if (self->revises) {
        fusion_watch_sample(&self->watch, track, rank, epoch, values,
                            result->update == FUSION_OK ? &result->innovation : NULL);
    }
    if (result->refitted || result->recovered || result->rival != NULL) {
        observe_rulings(self, track, epoch, result);
    }
}

static void filter(fusion_local_tracker *self, fusion_track *track, fusion_time epoch, const double *values,
                   uint32_t flags, bool direct)
{
    direct &= !restart_if_idle(self, track, epoch);
    fusion_local_result result = fusion_local_step(self->local, track->state, epoch, values, self->record);
    bool restarted = result.prediction != FUSION_OK;
    bool is_row = (flags & FUSION_REPORT_REVISION) == 0;
    fusion_record record = {epoch,
                            track->name,
                            flags | result.flags,
                            self->record,
                            fusion_local_estimate(track->state),
                            direct && !restarted && !result.recovered && !result.refitted,
                            result.update == FUSION_OK ? &result.innovation : NULL};
    if (restarted) {
        fusion_local_tracker_notify(self, FUSION_NOTICE_RESTARTED, epoch, result.prediction);
    }
    if (is_row) {
        observe(self, track, epoch, values, &result);
    }
    if (is_reported(self, track, &record, restarted || result.refitted)) {
        self->sink.record(self->sink.context, &record);
    } else if (is_row) {
        fusion_counts *counts = &self->counts;
        *(result.innovation.accepted ? &counts->used
                                     : (result.update == FUSION_OK ? &counts->gated : &counts->dropped)) += 1;
        if (self->sink.unreported != NULL) {
            self->sink.unreported(self->sink.context, &record);
        }
    }
}

static void remember(fusion_local_tracker *self, size_t index, fusion_track *track, fusion_time epoch,
                     const double *values)
{
    past_sample *past = fusion_ring_insert(&self->history, index);
    *past = (past_sample){epoch, track};
    track->holds++;
    fusion_copy(sample_size(self), values, past->values);
    fusion_local_copy(self->local, track->state, state_before(self, past));
}

static void forget_oldest(fusion_local_tracker *self, size_t keep)
{
    while (self->history.count > keep) {
        fusion_tracks_release(&self->tracks, past_at(self, 0)->track);
        fusion_ring_drop_front(&self->history, 1);
    }
}

/* The place in the history of the track's first sample after an epoch. */
static size_t first_after(const fusion_local_tracker *self, const fusion_track *track, fusion_time epoch)
{
    size_t index = 0;
    while (index < self->history.count &&
           (past_at(self, index)->track != track || past_at(self, index)->epoch <= epoch)) {
        index++;
    }
    return index;
}

static void pass_unfiltered(fusion_local_tracker *self, const char *track, fusion_time epoch, const double *values,
                            uint32_t flags)
{
    size_t estimates = self->local->record_size - sample_size(self);
    fusion_zero(estimates, self->record);
    fusion_copy(sample_size(self), values, self->record + estimates);
    self->sink.record(self->sink.context,
                      &(fusion_record){epoch, track, FUSION_REPORT_UNFILTERED | flags, .values = self->record});
}

static void rewind_for(fusion_local_tracker *self, fusion_track *track, fusion_time epoch, const double *values)
{
    size_t index = first_after(self, track, epoch);
    if (index == self->history.count || fusion_local_estimate(state_before(self, past_at(self, index)))->time > epoch) {
        pass_unfiltered(self, track->name, epoch, values, 0);
        return;
    }
    fusion_local_copy(self->local, state_before(self, past_at(self, index)), track->state);
    remember(self, index, track, epoch, values);
    for (size_t i = index; i < self->history.count; i++) {
        past_sample *past = past_at(self, i);
        if (past->track == track) {
            fusion_local_copy(self->local, track->state, state_before(self, past));
            filter(self, track, past->epoch, past->values, i > index ? FUSION_REPORT_REVISION : 0, false);
        }
    }
}

void fusion_local_tracker_push(fusion_local_tracker *tracker, const fusion_sample *sample)
{
    fusion_time epoch = fusion_epoch_of(tracker->setup.system, sample->time);
    if (before_start(tracker, epoch)) {
        tracker->counts.dropped++;
        fusion_local_tracker_notify(tracker, FUSION_NOTICE_FAILED, epoch, FUSION_BEFORE_START);
        return;
    }
    if (!tracker->live && epoch < tracker->newest) {
        tracker->counts.late++;
        fusion_local_tracker_notify(tracker, FUSION_NOTICE_LATE, epoch, FUSION_OK);
        return;
    }
    tracker->newest = fusion_later(tracker->newest, epoch);
    fusion_track *track = hold_active(tracker, sample->track, epoch);
    if (track == NULL) { /* the fuser has its own cap, and may still have use for the sample */
        pass_unfiltered(tracker, sample->track, epoch, sample->values, FUSION_REPORT_NO_ROOM);
        return;
    }
    if (epoch < track->last) {
        rewind_for(tracker, track, epoch, sample->values);
    } else {
        if (tracker->live) {
            remember(tracker, tracker->history.count, track, epoch, sample->values);
        }
        filter(tracker, track, epoch, sample->values, 0, track->last != FUSION_TIME_NONE);
    }
    fusion_tracks_touch(&tracker->tracks, track, fusion_later(track->last, epoch));
    fusion_tracks_release(&tracker->tracks, track);
    forget_oldest(tracker, tracker->history_limit - 1);
}

void fusion_local_tracker_relay(fusion_local_tracker *tracker, const char *track, const fusion_estimate *estimate)
{
    fusion_track *own = hold_active(tracker, track, estimate->time);
    if (own == NULL) {
        tracker->counts.dropped++;
        return;
    }
    if (estimate->time > own->last) {
        fusion_record record = {estimate->time, own->name, .values = tracker->record};
        fusion_estimate_pack(estimate, &tracker->setup.system->core, tracker->record);
        fusion_local_adopt(tracker->local, own->state, estimate->time, tracker->record);
        if (is_reported(tracker, own, &record, false)) {
            tracker->sink.record(tracker->sink.context, &record);
        } else {
            tracker->counts.used++;
        }
        tracker->newest = fusion_later(tracker->newest, estimate->time);
        fusion_tracks_touch(&tracker->tracks, own, estimate->time);
    }
    fusion_tracks_release(&tracker->tracks, own);
}

bool fusion_local_tracker_adopt(fusion_local_tracker *tracker, const char *track, fusion_time time,
                                const double *packed, fusion_time next)
{
    fusion_time epoch = fusion_epoch_of(tracker->setup.system, next);
    if (time > epoch || tracker->local->filter->layout.space.size != tracker->setup.system->core.size) {
        return false;
    }
    fusion_track *own = hold_active(tracker, track, epoch);
    if (own == NULL) {
        return false;
    }
    bool in_order = own->last <= epoch;
    if (in_order) {
        fusion_local_adopt(tracker->local, own->state, time, packed);
        fusion_tracks_touch(&tracker->tracks, own, epoch);
    }
    fusion_tracks_release(&tracker->tracks, own);
    return in_order;
}

bool fusion_local_tracker_refresh(fusion_local_tracker *tracker, const char *track, fusion_time time,
                                  const double *packed)
{
    const fusion_track *own = fusion_tracks_find(&tracker->tracks, track);
    if (own == NULL || own->state == NULL || time > own->last ||
        tracker->local->filter->layout.space.size != tracker->setup.system->core.size) {
        return false;
    }
    fusion_local_adopt(tracker->local, own->state, time, packed);
    return true;
}

/* If the track jumped ahead in recent history, from no later than this epoch, restores its state from before. */
static void undo_jump(fusion_local_tracker *self, fusion_track *track, fusion_time epoch)
{
    fusion_time tolerance = fusion_jump_tolerance(&self->setup);
    size_t index = first_after(self, track, epoch + tolerance);
    if (index == self->history.count) {
        return;
    }
    past_sample *past = past_at(self, index);
    fusion_time before = fusion_local_estimate(state_before(self, past))->time;
    if (before != FUSION_TIME_NONE && before <= epoch && past->epoch - before > tolerance) {
        fusion_local_copy(self->local, state_before(self, past), track->state);
    }
}

void fusion_local_tracker_step_back(fusion_local_tracker *tracker, fusion_time time)
{
    fusion_time epoch = fusion_epoch_of(tracker->setup.system, time);
    for (size_t i = tracker->tracks.active_count; i > 0; i--) {
        fusion_track *track = TAILQ_FIRST(&tracker->tracks.active);
        fusion_local_state *state = track->state;
        undo_jump(tracker, track, epoch);
        if (fusion_local_estimate(state)->time > epoch + fusion_jump_tolerance(&tracker->setup)) {
            restart_if_idle(tracker, track, tracker->newest); /* on the clock as it was */
        }
        fusion_local_retime(tracker->local, state, epoch);
        fusion_tracks_touch(&tracker->tracks, track, fusion_earlier(track->last, epoch));
    }
    forget_oldest(tracker, 0);
    tracker->newest = epoch;
}
