/* The objects that a filter follows, by name. A track is active while it has a state. */
#ifndef FUSION_ENGINE_TRACKS_H
#define FUSION_ENGINE_TRACKS_H

#include "engine/settings.h"
#include "methods/report.h"

#include <sys/queue.h>

#define FUSION_TRACK_NAME_SIZE 72 /* room for FUSION_MAX_NAME bytes and the end, in whole words */

/* So many of each sensor's samples are a track's first. */
#define FUSION_FIRST_SAMPLES 4

struct fusion_track {
    char name[FUSION_TRACK_NAME_SIZE];
    void *state;      /* NULL unless active */
    fusion_time last; /* its newest epoch */
    size_t holds;     /* it stays in the table while it is held or active */
    uint64_t hash;    /* of its name */
    fusion_time born; /* when it started from the prior; FUSION_TIME_NONE if that was before a restart */
    uint64_t awaited[FUSION_FIRST_SAMPLES]; /* a bit for each sensor, modulo 64, whose sample of that rank is to come */
    fusion_track *next_in_bucket;
    TAILQ_ENTRY(fusion_track) by_age;
    fusion_track *next_changed;
    bool changed;
    /* for the table's owner */
    struct fusion_live_pass_track *live_pass;
    void *coasting; /* freed with the track */
    size_t reports_in_epoch;
    size_t place_in_epoch;
    struct {
        uint64_t start; /* the place of its entry */
        uint16_t recovered_sensor;
        uint16_t unsettled; /* that sensor's samples, until the filter has settled after a recovery */
    } journal;
};

typedef struct {
    fusion_track_settings settings;
    size_t state_bytes;
    size_t count;
    size_t active_count;
    size_t bucket_count;
    fusion_track **buckets;
    TAILQ_HEAD(fusion_track_list, fusion_track) active; /* the longest idle first */
    fusion_track *changed;
    bool notes_changes; /* set by an owner that saves states, and then calls fusion_tracks_take_changed */
} fusion_tracks;

void fusion_tracks_init(fusion_tracks *tracks, fusion_track_settings settings, size_t state_bytes);
void fusion_tracks_clear(fusion_tracks *tracks);

/* NULL if there is none. */
fusion_track *fusion_tracks_find(const fusion_tracks *tracks, const char *name);

/* Finds or adds a track, and holds it. The name has at most FUSION_MAX_NAME bytes. */
fusion_track *fusion_tracks_hold(fusion_tracks *tracks, const char *name);
void fusion_tracks_release(fusion_tracks *tracks, fusion_track *track);

/* Gives a track a state of zeros. Returns false at the cap. */
bool fusion_tracks_activate(fusion_tracks *tracks, fusion_track *track);

/* Notes that a track starts from the prior at this epoch. */
void fusion_track_begin(fusion_track *track, fusion_time epoch);

/* Counts a sensor's sample. Returns how many it had in the track before, up to FUSION_FIRST_SAMPLES. */
static inline size_t fusion_track_rank_sample(fusion_track *track, size_t sensor, fusion_time epoch)
{
    uint64_t bit = UINT64_C(1) << (sensor % 64);
    if ((track->awaited[FUSION_FIRST_SAMPLES - 1] & bit) == 0) {
        return epoch == track->born ? FUSION_FIRST_SAMPLES - 1 : FUSION_FIRST_SAMPLES;
    }
    size_t rank = 0;
    while ((track->awaited[rank] & bit) == 0) {
        rank++;
    }
    track->awaited[rank] &= ~bit;
    return rank;
}

/* Notes that an active track's state has changed, at this epoch. */
void fusion_tracks_touch(fusion_tracks *tracks, fusion_track *track, fusion_time epoch);

/* Notes that every active track's state has changed. */
void fusion_tracks_touch_all(fusion_tracks *tracks);

/* Walks through all tracks, active or only held, in no set order: from NULL, until it returns NULL. */
fusion_track *fusion_tracks_next(const fusion_tracks *tracks, const fusion_track *track);

/* Whether a track whose newest epoch is `last` has expired by `epoch`. */
static inline bool fusion_tracks_expired(const fusion_tracks *tracks, fusion_time last, fusion_time epoch)
{
    return tracks->settings.enabled && epoch - last > tracks->settings.idle;
}

/* An active track that has expired by this epoch, or NULL. */
fusion_track *fusion_tracks_next_expired(const fusion_tracks *tracks, fusion_time epoch);

/* Frees a track's state, and the track too unless it is held. */
void fusion_tracks_deactivate(fusion_tracks *tracks, fusion_track *track);

/* A track that was touched or deactivated since it was last returned, or NULL. The caller releases it. */
fusion_track *fusion_tracks_take_changed(fusion_tracks *tracks);

#endif
