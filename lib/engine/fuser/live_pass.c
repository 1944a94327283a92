#include "engine/fuser/live_pass.h"

#include "base/memory.h"
#include "base/ring.h"
#include "linalg/dense.h"

#include <stdlib.h>

#define RECENT_STATES 32                /* per track; of older ones, every 32nd is kept */
#define STATE_BUDGET ((size_t)32 << 20) /* bytes; beyond it a track keeps only its newest state */
#define SPARE_BLOCKS 64

typedef struct {
    fusion_time time;
    void *state; /* after this epoch; set only in an epoch's last entry, and not in all of those */
    uint32_t sensor;
    uint32_t flags;
    double values[];
} entry;

typedef struct fusion_live_pass_track {
    fusion_track *track; /* held */
    fusion_ring entries; /* by time, then by sensor, then by arrival */
    fusion_time published;
    bool stale; /* it has changed since it was last published */
    LIST_ENTRY(fusion_live_pass_track) link;
} live_track;

LIST_HEAD(live_track_list, fusion_live_pass_track);

struct fusion_live_pass {
    fusion_fuser *fuser;
    fusion_tracks *tracks;
    size_t entry_size;
    struct live_track_list stale;
    struct live_track_list current;
    struct live_track_list unused; /* these and the spare states keep the steady path free of allocation */
    size_t unused_count;
    void *spare_states[SPARE_BLOCKS];
    size_t spare_count;
    size_t state_count;
    fusion_ring reports;
    fusion_contributors contributors;
};

static size_t value_count(const fusion_live_pass *live_pass, size_t sensor)
{
    return fusion_content_room(live_pass->fuser->system, sensor, live_pass->fuser->options->method->content);
}

fusion_live_pass *fusion_live_pass_new(fusion_fuser *fuser, fusion_tracks *tracks)
{
    fusion_live_pass *live_pass = fusion_alloc(1, sizeof *live_pass);
    live_pass->fuser = fuser;
    live_pass->tracks = tracks;
    live_pass->reports.item_size = sizeof(fusion_report);
    for (size_t i = 0; i < fuser->system->sensor_count; i++) {
        live_pass->entry_size =
            fusion_max_size(live_pass->entry_size, sizeof(entry) + value_count(live_pass, i) * sizeof(double));
    }
    fusion_contributors_init(&live_pass->contributors, fuser->system->sensor_count);
    return live_pass;
}

void fusion_live_pass_destroy(fusion_live_pass *live_pass)
{
    if (live_pass == NULL) {
        return;
    }
    fusion_live_pass_forget_all(live_pass);
    for (live_track *live = LIST_FIRST(&live_pass->unused), *next; live != NULL; live = next) {
        next = LIST_NEXT(live, link);
        fusion_ring_clear(&live->entries);
        free(live);
    }
    while (live_pass->spare_count > 0) {
        free(live_pass->spare_states[--live_pass->spare_count]);
    }
    fusion_ring_clear(&live_pass->reports);
    fusion_contributors_clear(&live_pass->contributors);
    free(live_pass);
}

static entry *entry_at(const live_track *live, size_t index)
{
    return fusion_ring_at(&live->entries, index);
}

static void *take_state(fusion_live_pass *live_pass)
{
    live_pass->state_count++;
    return live_pass->spare_count > 0 ? live_pass->spare_states[--live_pass->spare_count]
                                      : fusion_alloc(1, live_pass->fuser->state_bytes);
}

static void drop_state(fusion_live_pass *live_pass, entry *item)
{
    if (item->state == NULL) {
        return;
    }
    live_pass->state_count--;
    if (live_pass->spare_count < SPARE_BLOCKS) {
        live_pass->spare_states[live_pass->spare_count++] = item->state;
    } else {
        free(item->state);
    }
    item->state = NULL;
}

static void set_stale(fusion_live_pass *live_pass, live_track *live, bool stale)
{
    live->stale = stale;
    LIST_REMOVE(live, link);
    LIST_INSERT_HEAD(stale ? &live_pass->stale : &live_pass->current, live, link);
}

static live_track *live_track_of(fusion_live_pass *live_pass, fusion_track *track)
{
    if (track->live_pass != NULL) {
        return track->live_pass;
    }
    live_track *live = LIST_FIRST(&live_pass->unused);
    if (live != NULL) {
        LIST_REMOVE(live, link);
        live_pass->unused_count--;
    } else {
        live = fusion_alloc(1, sizeof *live);
        live->entries.item_size = live_pass->entry_size;
    }
    live->track = track;
    live->published = FUSION_TIME_NONE;
    LIST_INSERT_HEAD(&live_pass->current, live, link);
    track->holds++;
    track->live_pass = live;
    return live;
}

void fusion_live_pass_add(fusion_live_pass *live_pass, const fusion_report *report, size_t ordinal)
{
    live_track *live = live_track_of(live_pass, report->track);
    size_t index = live->entries.count;
    size_t first_own = index; /* of this sensor and epoch */
    for (size_t i = index; i-- > 0 && entry_at(live, i)->time >= report->time;) {
        entry *item = entry_at(live, i);
        drop_state(live_pass, item);
        if (item->time == report->time && item->sensor < report->sensor) {
            break;
        }
        first_own = i;
        index = item->time > report->time || item->sensor > report->sensor ? i : index;
    }
    bool revises = (report->flags & FUSION_REPORT_REVISION) != 0 && first_own + ordinal < index;
    entry *item = revises ? entry_at(live, first_own + ordinal) : fusion_ring_insert(&live->entries, index);
    *item = (entry){report->time, NULL, report->sensor, report->flags};
    fusion_copy(value_count(live_pass, report->sensor), report->values, item->values);
    set_stale(live_pass, live, true);
}

void fusion_live_pass_forget(fusion_live_pass *live_pass, fusion_track *track, fusion_time epoch)
{
    live_track *live = track->live_pass;
    if (live == NULL) {
        return;
    }
    while (live->entries.count > 0 && entry_at(live, 0)->time <= epoch) {
        drop_state(live_pass, entry_at(live, 0));
        fusion_ring_drop_front(&live->entries, 1);
    }
    if (live->entries.count > 0) {
        return;
    }
    LIST_REMOVE(live, link);
    track->live_pass = NULL;
    fusion_tracks_release(live_pass->tracks, track);
    if (live_pass->unused_count < SPARE_BLOCKS) {
        LIST_INSERT_HEAD(&live_pass->unused, live, link);
        live_pass->unused_count++;
    } else {
        fusion_ring_clear(&live->entries);
        free(live);
    }
}

static void forget_list(fusion_live_pass *live_pass, const struct live_track_list *list)
{
    for (live_track *live = LIST_FIRST(list), *next; live != NULL; live = next) {
        next = LIST_NEXT(live, link);
        fusion_live_pass_forget(live_pass, live->track, FUSION_TIME_NEVER);
    }
}

void fusion_live_pass_forget_all(fusion_live_pass *live_pass)
{
    forget_list(live_pass, &live_pass->stale);
    forget_list(live_pass, &live_pass->current);
}

void fusion_live_pass_skip_history(fusion_live_pass *live_pass)
{
    for (live_track *live = LIST_FIRST(&live_pass->stale); live != NULL; live = LIST_NEXT(live, link)) {
        live->published = entry_at(live, live->entries.count - 1)->time;
    }
}

static void note_outcome(void *context, const fusion_report *report, const fusion_outcome *outcome)
{
    fusion_contributors_add(context, report->sensor, outcome->verdict);
}

/* Fuses the epoch that begins at `first` into `state`, and returns the index after it. */
static size_t fuse_epoch(fusion_live_pass *live_pass, const live_track *live, size_t first, void *state)
{
    fusion_time time = entry_at(live, first)->time;
    fusion_ring *reports = &live_pass->reports;
    reports->count = 0;
    for (size_t i = first; i < live->entries.count && entry_at(live, i)->time == time; i++) {
        const entry *item = entry_at(live, i);
        *(fusion_report *)fusion_ring_append(reports) =
            (fusion_report){time, live->track, item->sensor, item->flags, item->values};
    }
    fusion_contributors_reset(&live_pass->contributors);
    fusion_fuser_fuse(live_pass->fuser, state, &(fusion_epoch){time, reports->count, fusion_ring_at(reports, 0)},
                      &(fusion_sink){.context = &live_pass->contributors, .outcome = note_outcome});
    return first + reports->count;
}

/* The entries from `first` to `end` have just got their state. Lets go of the states that this makes too old. */
static void thin_states(fusion_live_pass *live_pass, const live_track *live, size_t first, size_t end)
{
    if (first > 0 && live_pass->state_count * live_pass->fuser->state_bytes > STATE_BUDGET) {
        drop_state(live_pass, entry_at(live, first - 1));
    }
    for (size_t i = fusion_max_size(first, RECENT_STATES + 1); i < end; i++) {
        size_t old = i - RECENT_STATES - 1;
        if ((live->entries.first + old) % RECENT_STATES != 0) {
            drop_state(live_pass, entry_at(live, old));
        }
    }
}

/* Works forward from the newest state that is kept among the first `known` entries. */
static void work_out(fusion_live_pass *live_pass, live_track *live, size_t known,
                     void (*publish)(void *context, const fusion_result *result), void *context)
{
    size_t next = known;
    while (next > 0 && entry_at(live, next - 1)->state == NULL) {
        next--;
    }
    const void *before = next > 0 ? entry_at(live, next - 1)->state : live->track->state;
    while (next < live->entries.count) {
        fusion_time time = entry_at(live, next)->time;
        void *state = take_state(live_pass);
        if (before == NULL || fusion_tracks_expired(live_pass->tracks, fusion_fuser_estimate(before)->time, time)) {
            fusion_fuser_start(live_pass->fuser, state);
        } else {
            fusion_fuser_copy(live_pass->fuser, before, state);
        }
        size_t end = fuse_epoch(live_pass, live, next, state);
        drop_state(live_pass, entry_at(live, end - 1));
        entry_at(live, end - 1)->state = state;
        if (publish != NULL && (time > live->published || end == live->entries.count)) {
            fusion_row row = {.time = time, .estimate = fusion_fuser_estimate(state)};
            publish(context, &(fusion_result){row, live->track->name, &live_pass->contributors});
        }
        thin_states(live_pass, live, next, end);
        before = state;
        next = end;
    }
}

void fusion_live_pass_update(fusion_live_pass *live_pass, void (*publish)(void *context, const fusion_result *result),
                             void *context)
{
    while (!LIST_EMPTY(&live_pass->stale)) {
        live_track *live = LIST_FIRST(&live_pass->stale);
        if (publish != NULL) {
            work_out(live_pass, live, live->entries.count - 1, publish, context);
        }
        live->published = entry_at(live, live->entries.count - 1)->time;
        set_stale(live_pass, live, false);
    }
}

const void *fusion_live_pass_state(fusion_live_pass *live_pass, fusion_track *track, fusion_time epoch)
{
    live_track *live = track->live_pass;
    if (live == NULL) {
        return track->state;
    }
    work_out(live_pass, live, live->entries.count, NULL, NULL);
    for (size_t i = live->entries.count; i-- > 0;) {
        if (entry_at(live, i)->time <= epoch && entry_at(live, i)->state != NULL) {
            return entry_at(live, i)->state;
        }
    }
    return track->state;
}
