#include "engine/smoother/refilter.h"

#include "base/memory.h"
#include "filter/guided.h"
#include "linalg/dense.h"

#include <stdlib.h>

#define ALIKE 0.1 /* standard deviations */
#define APART 6.0

/* A track's state. The fit's first estimate follows, then the guided filter, then per sensor whether its last sample
 * was refused. */
typedef struct {
    uint64_t fitted_at;
    uint8_t round;  /* of the review that has made the fit. Only a fit of the filter's own has the samples gated anew */
    bool is_guided; /* the time of the fit's first estimate has come */
    bool has_refused;
    uint16_t last_refused;
} stretch;

typedef struct {
    fusion_filter *filter;
    const fusion_space *space;
    fusion_tracks tracks;
    fusion_estimate *old;
    double *vector;
} refilter;

static fusion_estimate *first_of(stretch *own)
{
    return (fusion_estimate *)(own + 1);
}

static fusion_guided *guided_of(const refilter *self, stretch *own)
{
    return (fusion_guided *)((char *)first_of(own) + fusion_estimate_bytes(self->space));
}

static bool *refusals_of(const refilter *self, stretch *own)
{
    return (bool *)guided_of(self, own) + fusion_guided_bytes(self->space);
}

static void begin(refilter *self, fusion_entry *entry)
{
    fusion_track *track = fusion_tracks_hold(&self->tracks, fusion_entry_track(entry));
    fusion_tracks_activate(&self->tracks, track);
    stretch *own = track->state;
    own->fitted_at = entry->fitted_at;
    own->round = entry->round;
    entry->fitted_at = 0;
    fusion_entry_unpack(entry, self->space, first_of(own));
    fusion_guided_start(self->filter, guided_of(self, own));
    fusion_tracks_release(&self->tracks, track);
}

static void use_sample(refilter *self, stretch *own, fusion_entry *entry)
{
    const double *sample = entry->numbers + self->space->mean_size;
    bool gates = own->round == 0;
    bool used;
    fusion_status status = fusion_guided_update(self->filter, guided_of(self, own), entry->sensor,
                                                gates || entry->verdict == FUSION_USED ? sample : NULL, gates, &used);
    if (status != FUSION_OK) {
        entry->verdict = FUSION_FAILED;
    } else if (gates) {
        entry->verdict = used ? FUSION_USED : FUSION_GATED;
        bool *refused = &refusals_of(self, own)[entry->sensor];
        entry->opens_run = !used && !*refused;
        *refused = !used;
        own->has_refused |= !used;
        own->last_refused = used ? own->last_refused : entry->sensor;
    }
}

/* Whether each state is within so many deviations of the entry's estimate. */
static bool agrees(refilter *self, stretch *own, const fusion_entry *entry, double deviations)
{
    const fusion_space *states = &self->filter->layout.system->space;
    const fusion_estimate *estimate = fusion_guided_estimate(self->filter, guided_of(self, own));
    fusion_entry_unpack(entry, self->space, self->old);
    fusion_space_subtract(states, estimate->mean, self->old->mean, self->vector);
    bool all = true;
    for (size_t i = 0; i < states->size; i++) {
        double spread = hypot(fusion_estimate_deviation(estimate, i), fusion_estimate_deviation(self->old, i));
        all &= spread == 0 || fabs(self->vector[i]) <= deviations * spread;
    }
    return all;
}

/* Returns false if the stretch ends here. */
static bool redo(refilter *self, stretch *own, uint64_t at, fusion_entry *entry)
{
    fusion_guided *guided = guided_of(self, own);
    fusion_estimate *guide = fusion_guided_guide(guided);
    if (entry->kind == FUSION_ENTRY_STEP || entry->kind == FUSION_ENTRY_SAMPLE) {
        guide->time = entry->time;
        if (!own->is_guided && entry->time >= first_of(own)->time) {
            fusion_guided_follow(self->filter, guided, first_of(own));
            own->is_guided = true;
        }
        fusion_copy(self->space->mean_size, guide->mean, entry->numbers);
    }
    switch (entry->kind) {
    case FUSION_ENTRY_STEP:
        return fusion_guided_predict(self->filter, guided, entry->until) == FUSION_OK;
    case FUSION_ENTRY_SAMPLE:
        use_sample(self, own, entry);
        return true;
    case FUSION_ENTRY_ESTIMATE:
        if (at >= own->fitted_at && agrees(self, own, entry, ALIKE)) {
            return false;
        }
        fusion_entry_pack(entry, self->space, fusion_guided_estimate(self->filter, guided));
        entry->is_unsettled = false;
        entry->round = entry->round > 0 && at <= own->fitted_at ? (uint8_t)(own->round + 1) : 0;
        return true;
    case FUSION_ENTRY_REFITTED:
        /* If the state has jumped meanwhile, the guide's gate may have kept it from arriving at the fit. */
        if (at == own->fitted_at && own->has_refused && !agrees(self, own, entry, APART)) {
            entry->kind = FUSION_ENTRY_RECOVERED;
            entry->sensor = own->last_refused;
        }
        return at != own->fitted_at;
    case FUSION_ENTRY_RECOVERED:
        entry->kind = at < own->fitted_at ? FUSION_ENTRY_REFITTED : entry->kind; /* the fit overrules it */
        return at < own->fitted_at;
    default:
        return true;
    }
}

/* Returns whether the entry belongs to a stretch. */
static bool take(refilter *self, uint64_t at, fusion_entry *entry)
{
    fusion_track *track = fusion_tracks_find(&self->tracks, fusion_entry_track(entry));
    bool starts = entry->kind == FUSION_ENTRY_START;
    if (track != NULL && (starts || !redo(self, track->state, at, entry))) {
        fusion_tracks_deactivate(&self->tracks, track);
    } else if (track != NULL && entry->kind == FUSION_ENTRY_SAMPLE) {
        fusion_tracks_touch(&self->tracks, track, entry->time);
    }
    for (fusion_track *idle; entry->kind == FUSION_ENTRY_SAMPLE &&
                             (idle = fusion_tracks_next_expired(&self->tracks, entry->time)) != NULL;) {
        fusion_tracks_deactivate(&self->tracks, idle);
    }
    if (starts && entry->fitted_at != 0) {
        begin(self, entry);
        return true;
    }
    return track != NULL;
}

bool fusion_refilter_starts(fusion_journal *journal, fusion_track_settings settings)
{
    if (journal->fits_until == 0) {
        return false;
    }
    fusion_filter *filter = journal->fuser->filter;
    const fusion_space *space = &filter->layout.space;
    refilter self = {filter, space, .old = fusion_estimate_new(space), .vector = fusion_doubles(space->size)};
    settings.most = SIZE_MAX;
    fusion_tracks_init(&self.tracks, settings,
                       sizeof(stretch) + fusion_estimate_bytes(space) + fusion_guided_bytes(space) +
                           filter->layout.system->sensor_count * sizeof(bool));
    fusion_entry *entry = fusion_entry_new(journal);
    for (uint64_t at = journal->fits_from;
         (at < journal->fits_until || (self.tracks.active_count > 0 && at < journal->end)) &&
         fusion_journal_read(journal, at, entry);
         at += entry->bytes) {
        if (take(&self, at, entry)) {
            fusion_journal_rewrite(journal, at, entry);
        }
    }
    free(entry);
    fusion_tracks_clear(&self.tracks);
    free(self.old);
    free(self.vector);
    journal->fits_from = UINT64_MAX;
    journal->fits_until = 0;
    return true;
}
