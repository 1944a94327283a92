#include "engine/smoother/journal.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "model/curvature.h"

#include <stdlib.h>

#define SETTLING_SAMPLES 32

static const fusion_space *space_of(const fusion_journal *self)
{
    return &self->fuser->filter->layout.space;
}

void fusion_journal_init(fusion_journal *self, const fusion_fuser *fuser, fusion_tape tape)
{
    *self = (fusion_journal){tape, fuser, .fits_from = UINT64_MAX};
    size_t numbers = fusion_packed_size(space_of(self)) + FUSION_MAX_VALUES + FUSION_MAX_PARAMETERS +
                     2 * fuser->options->map_count * fuser->system->state_count;
    self->entry_room = sizeof(fusion_entry) + numbers * sizeof(double) + FUSION_TRACK_NAME_SIZE;
    self->entry = fusion_entry_new(self);
    self->held = fusion_entry_new(self);
}

void fusion_journal_clear(fusion_journal *self)
{
    free(self->entry);
    free(self->held);
}

fusion_entry *fusion_entry_new(const fusion_journal *self)
{
    return fusion_alloc(1, self->entry_room);
}

void fusion_entry_pack(fusion_entry *entry, const fusion_space *space, const fusion_estimate *estimate)
{
    entry->time = estimate->time;
    entry->past_steps = (uint16_t)estimate->past_steps;
    fusion_estimate_pack(estimate, space, entry->numbers);
}

void fusion_entry_unpack(const fusion_entry *entry, const fusion_space *space, fusion_estimate *estimate)
{
    if (entry->kind == FUSION_ENTRY_STEP || entry->kind == FUSION_ENTRY_SAMPLE) {
        estimate->time = entry->time;
        fusion_copy(space->mean_size, entry->numbers, estimate->mean);
    } else {
        fusion_estimate_unpack(space, entry->numbers, entry->time, estimate);
    }
    estimate->past_steps = entry->past_steps;
}

static bool note(fusion_journal *self, bool succeeded)
{
    self->failed |= !succeeded;
    return succeeded;
}

bool fusion_journal_read(fusion_journal *self, uint64_t at, fusion_entry *entry)
{
    const fusion_tape *tape = &self->tape;
    return note(self, tape->read(tape->context, at, entry, sizeof *entry) &&
                          tape->read(tape->context, at + sizeof *entry, entry + 1, entry->bytes - sizeof *entry));
}

bool fusion_journal_rewrite(fusion_journal *self, uint64_t at, const fusion_entry *entry)
{
    return note(self, self->tape.write(self->tape.context, at, entry, entry->bytes));
}

fusion_journal_cursor fusion_journal_from_end(const fusion_journal *self, uint64_t stop)
{
    return (fusion_journal_cursor){self->end, stop, self->last_bytes};
}

bool fusion_journal_read_back(fusion_journal *self, fusion_journal_cursor *cursor, fusion_entry *entry)
{
    if (cursor->at == cursor->stop) {
        return false;
    }
    cursor->at -= cursor->bytes_before;
    bool succeeded = note(self, self->tape.read(self->tape.context, cursor->at, entry, cursor->bytes_before));
    cursor->bytes_before = entry->bytes_before;
    return succeeded;
}

static void complete(fusion_entry *entry, size_t count, const char *track)
{
    entry->name_words = track[0] != '\0' ? (uint8_t)(strlen(track) / sizeof(double) + 1) : 0;
    entry->bytes = (uint32_t)(sizeof *entry + (count + entry->name_words) * sizeof(double));
    if (entry->name_words > 0) {
        strncpy((char *)(entry->numbers + count), track, entry->name_words * sizeof(double));
    }
}

static void put(fusion_journal *self, fusion_entry *entry)
{
    entry->bytes_before = self->last_bytes;
    fusion_journal_rewrite(self, self->end, entry);
    self->last_bytes = entry->bytes;
    self->end += entry->bytes;
    if (entry->kind == FUSION_ENTRY_ESTIMATE && entry->round > 0) {
        self->young = fusion_journal_from_end(self, 0);
    }
}

void fusion_journal_finish(fusion_journal *self)
{
    if (self->held->bytes > 0) {
        put(self, self->held);
        self->held->bytes = 0;
    }
}

void fusion_journal_append(fusion_journal *self, fusion_entry *entry, size_t count, const char *track)
{
    fusion_journal_finish(self);
    complete(entry, count, track);
    put(self, entry);
}

void fusion_journal_start(fusion_journal *self, fusion_track *track)
{
    size_t count = self->fuser->monitor.starter != NULL ? fusion_packed_size(space_of(self)) : 0;
    *self->entry = (fusion_entry){.kind = FUSION_ENTRY_START};
    fusion_journal_append(self, self->entry, count, track->name);
    track->journal.start = self->end - self->entry->bytes;
    track->journal.unsettled = 0;
}

static void set_point(const fusion_journal *self, fusion_entry *entry, fusion_entry_kind kind,
                      const fusion_estimate *at)
{
    *entry = (fusion_entry){.kind = (uint8_t)kind, .past_steps = (uint16_t)at->past_steps, .time = at->time};
    fusion_copy(space_of(self)->mean_size, at->mean, entry->numbers);
}

void fusion_journal_predicting(fusion_journal *self, const fusion_track *track, fusion_time epoch)
{
    const fusion_estimate *estimate = fusion_fuser_estimate(track->state);
    if (estimate->time != FUSION_TIME_NONE && estimate->time < epoch) {
        set_point(self, self->entry, FUSION_ENTRY_STEP, estimate);
        self->entry->until = epoch;
        fusion_journal_append(self, self->entry, space_of(self)->mean_size, track->name);
    }
}

/* A sample is held until its verdict. */
void fusion_journal_updating(fusion_journal *self, const fusion_report *report, const fusion_estimate *at)
{
    size_t point = space_of(self)->mean_size;
    size_t values = fusion_sample_size(&self->fuser->system->sensors[report->sensor]);
    fusion_journal_finish(self);
    set_point(self, self->held, FUSION_ENTRY_SAMPLE, at);
    self->held->sensor = (uint16_t)report->sensor;
    self->held->verdict = FUSION_FAILED;
    fusion_copy(values, report->values, self->held->numbers + point);
    complete(self->held, point + values, report->track->name);
}

void fusion_journal_outcome(fusion_journal *self, const fusion_report *report, const fusion_outcome *outcome)
{
    fusion_track *track = report->track;
    if (outcome->verdict == FUSION_USED && track->journal.unsettled > 0 &&
        report->sensor == track->journal.recovered_sensor) {
        track->journal.unsettled--;
    }
    if (outcome->innovation != NULL) {
        self->held->verdict = (uint8_t)outcome->verdict;
        self->held->opens_run = fusion_gate_run(&fusion_fuser_gates(self->fuser, track->state)[report->sensor]) == 1;
    }
}

void fusion_journal_refit(fusion_journal *self, uint64_t at, fusion_entry *start, const fusion_estimate *first,
                          uint64_t until)
{
    start->fitted_at = until;
    fusion_entry_pack(start, space_of(self), first);
    fusion_journal_rewrite(self, at, start);
    self->fits_from = at < self->fits_from ? at : self->fits_from;
    self->fits_until = until > self->fits_until ? until : self->fits_until;
}

void fusion_journal_ruling(fusion_journal *self, fusion_track *track, const fusion_ruling *ruling)
{
    fusion_entry *entry = self->entry;
    bool refitted = ruling->kind == FUSION_REFITTED;
    if (!refitted && ruling->kind != FUSION_RECOVERED) {
        return;
    }
    *entry = (fusion_entry){.kind = refitted ? FUSION_ENTRY_REFITTED : FUSION_ENTRY_RECOVERED,
                            .sensor = (uint16_t)ruling->sensor};
    fusion_entry_pack(entry, space_of(self), ruling->estimate);
    fusion_journal_append(self, entry, fusion_packed_size(space_of(self)), track->name);
    track->journal.recovered_sensor = entry->sensor;
    track->journal.unsettled = !refitted && fusion_starts_from_data(self->fuser->system) ? SETTLING_SAMPLES : 0;
    if (refitted && fusion_journal_read(self, track->journal.start, entry)) {
        fusion_journal_refit(self, track->journal.start, entry, ruling->first, self->end - self->last_bytes);
    }
}

/* An estimate is held until its last row, so that the way back meets it first. */
void fusion_journal_row(fusion_journal *self, const fusion_track *track, const fusion_row *row)
{
    fusion_entry *held = self->held;
    if (held->bytes == 0 || held->kind != FUSION_ENTRY_ESTIMATE || strcmp(fusion_entry_track(held), track->name) != 0) {
        fusion_journal_finish(self);
        const void *memory = fusion_fuser_memory(self->fuser, track->state);
        *held = (fusion_entry){.kind = FUSION_ENTRY_ESTIMATE,
                               .round = fusion_open_start(&self->fuser->monitor, memory) != NULL ? 1 : 0,
                               .is_unsettled = track->journal.unsettled > 0};
        fusion_entry_pack(held, space_of(self), row->estimate);
        complete(held, fusion_packed_size(space_of(self)), track->name);
    }
    *self->entry =
        (fusion_entry){.kind = FUSION_ENTRY_ROW, .first = (uint16_t)row->first, .time = row->time, .step = row->step};
    complete(self->entry, 0, track->name);
    put(self, self->entry);
}
