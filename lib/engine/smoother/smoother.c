#include "engine/smoother/smoother.h"

#include "base/memory.h"
#include "engine/smoother/lockout.h"
#include "engine/smoother/refilter.h"
#include "engine/smoother/review.h"
#include "linalg/dense.h"

#include <stdlib.h>

#define MOST_REVIEWS 4

struct fusion_smoother {
    fusion_engine *engine;
    fusion_journal journal;
    fusion_backward *backward;
    fusion_tracks tracks; /* each state is a likelihood, and then a lockout */
    fusion_entry *entry;
    fusion_entry *row;
    fusion_estimate *estimate;
    fusion_estimate *spare;
};

fusion_options fusion_smoothing_options(const fusion_options *options)
{
    fusion_options result = *options;
    result.method = options->method->content == FUSION_CONTENT_SAMPLE ? options->method : fusion_plain_method(false);
    return result;
}

fusion_smoother *fusion_smoother_new(fusion_engine *engine, fusion_tape tape)
{
    fusion_filter *filter = engine->fuser->filter;
    fusion_smoother *self = fusion_alloc(1, sizeof *self);
    *self = (fusion_smoother){engine, .backward = fusion_backward_new(filter),
                              .estimate = fusion_estimate_new(&filter->layout.space),
                              .spare = fusion_estimate_new(&filter->layout.space)};
    fusion_journal_init(&self->journal, engine->fuser, tape);
    fusion_tracks_init(&self->tracks, (fusion_track_settings){0},
                       fusion_likelihood_bytes(self->backward) + fusion_lockout_bytes(&filter->layout));
    self->entry = fusion_entry_new(&self->journal);
    self->row = fusion_entry_new(&self->journal);
    engine->journal = &self->journal;
    return self;
}

void fusion_smoother_destroy(fusion_smoother *self)
{
    if (self == NULL) {
        return;
    }
    self->engine->journal = NULL;
    fusion_journal_clear(&self->journal);
    fusion_backward_destroy(self->backward);
    fusion_tracks_clear(&self->tracks);
    free(self->entry);
    free(self->row);
    free(self->estimate);
    free(self->spare);
    free(self);
}

/* From the smoothed estimate that was met last. */
static void append_row(fusion_smoother *self, const fusion_entry *entry)
{
    fusion_fuser *fuser = self->engine->fuser;
    const fusion_estimate *estimate = self->estimate;
    size_t n = fuser->system->state_count;
    size_t mapped = 2 * n * fuser->options->map_count;
    *self->row = (fusion_entry){.kind = FUSION_ENTRY_SMOOTHED, .time = entry->time};
    fusion_copy(n, estimate->mean + entry->first, self->row->numbers);
    for (size_t i = entry->first; i < entry->first + n; i++) {
        self->row->numbers[n + i - entry->first] =
            fusion_factor_entry(estimate->size, fusion_estimate_factor(estimate), i, i);
    }
    if (mapped > 0) {
        fusion_row row = {entry->time, estimate, entry->first, .step = entry->step};
        fuser->options->method->map_row(fuser, &row);
        fusion_copy(mapped, row.mapped, self->row->numbers + 2 * n);
    }
    fusion_journal_append(&self->journal, self->row, 2 * n + mapped, fusion_entry_track(entry));
}

static void go_back_over(const fusion_way_back *way, const fusion_entry *entry, fusion_estimate *estimate)
{
    const fusion_space *space = &way->filter->layout.space;
    fusion_entry_unpack(entry, space, estimate);
    if (entry->kind == FUSION_ENTRY_ESTIMATE) {
        fusion_lockout_notice(way, estimate, entry->is_unsettled);
    }
    bool in_lockout = way->lockout->phase != FUSION_LOCKOUT_NONE;
    switch (entry->kind) {
    case FUSION_ENTRY_STEP:
        if (in_lockout) {
            fusion_lockout_predict(way, estimate, entry->until);
        } else {
            fusion_backward_predict(way->backward, way->likelihood, estimate, entry->until);
        }
        break;
    case FUSION_ENTRY_SAMPLE:
        in_lockout ? fusion_lockout_update(way, estimate, entry)
                   : fusion_backward_update(way->backward, way->likelihood, estimate, entry->sensor,
                                            entry->verdict == FUSION_USED ? entry->numbers + space->mean_size : NULL);
        break;
    case FUSION_ENTRY_ESTIMATE:
        in_lockout ? fusion_lockout_combine(way, estimate)
                   : fusion_backward_combine(way->backward, way->likelihood, estimate);
        break;
    case FUSION_ENTRY_RECOVERED:
        fusion_lockout_enter(way, estimate, entry->sensor);
        break;
    default:
        break;
    }
}

static void take_entry(fusion_smoother *self, const fusion_entry *entry)
{
    fusion_filter *filter = self->engine->fuser->filter;
    fusion_track *track = fusion_tracks_hold(&self->tracks, fusion_entry_track(entry));
    if (track->state == NULL) {
        fusion_tracks_activate(&self->tracks, track);
    }
    if (entry->kind == FUSION_ENTRY_START) {
        fusion_tracks_deactivate(&self->tracks, track);
    } else {
        char *lockout = (char *)track->state + fusion_likelihood_bytes(self->backward);
        go_back_over(&(fusion_way_back){filter, self->backward, track->state, (fusion_lockout *)lockout, self->spare},
                     entry, self->estimate);
    }
    fusion_tracks_release(&self->tracks, track);
}

static void give_rows(fusion_smoother *self, uint64_t from, fusion_smoother_sink sink)
{
    const fusion_space *states = &self->engine->setup.system->space;
    size_t n = states->size;
    fusion_estimate *estimate = fusion_estimate_new(states);
    fusion_entry *entry = self->entry;
    fusion_journal_cursor cursor = fusion_journal_from_end(&self->journal, from);
    while (sink.row != NULL && fusion_journal_read_back(&self->journal, &cursor, entry)) {
        fusion_copy(n, entry->numbers, estimate->mean);
        for (size_t i = 0; i < n; i++) {
            fusion_estimate_factor(estimate)[i * n + i] = entry->numbers[n + i];
        }
        fusion_row row = {entry->time, estimate, .mapped = entry->numbers + 2 * n};
        sink.row(sink.context, &(fusion_result){row, .track = fusion_entry_track(entry)});
    }
    free(estimate);
}

bool fusion_smooth(fusion_smoother *self, fusion_smoother_sink sink)
{
    fusion_journal *journal = &self->journal;
    fusion_journal_finish(journal);
    fusion_refilter_starts(journal, self->engine->setup.tracks);
    for (uint8_t round = 1; round <= MOST_REVIEWS; round++) {
        fusion_review_starts(journal, self->backward, round);
        if (!fusion_refilter_starts(journal, self->engine->setup.tracks)) {
            break;
        }
    }
    uint64_t end = journal->end;
    for (fusion_journal_cursor cursor = fusion_journal_from_end(journal, 0);
         fusion_journal_read_back(journal, &cursor, self->entry);) {
        if (self->entry->kind != FUSION_ENTRY_ROW) {
            take_entry(self, self->entry);
            continue;
        }
        append_row(self, self->entry);
        if (sink.progress != NULL) {
            sink.progress(sink.context, 1 - (double)cursor.at / (double)end);
        }
    }
    give_rows(self, end, sink);
    return !journal->failed;
}
