#include "engine/tracks.h"

#include "base/hash.h"
#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

static uint64_t hash_of(const char *name)
{
    uint64_t hash = FUSION_HASH_START;
    if (name[0] != '\0') {
        fusion_hash_text(&hash, name);
    }
    return hash ^ (hash >> 32);
}

static fusion_track **bucket_of(const fusion_tracks *tracks, uint64_t hash)
{
    return &tracks->buckets[hash & (tracks->bucket_count - 1)];
}

static void link_track(fusion_tracks *tracks, fusion_track *track)
{
    fusion_track **bucket = bucket_of(tracks, track->hash);
    track->next_in_bucket = *bucket;
    *bucket = track;
}

static void resize(fusion_tracks *tracks, size_t bucket_count)
{
    fusion_track **old = tracks->buckets;
    size_t old_count = tracks->bucket_count;
    tracks->buckets = fusion_alloc(bucket_count, sizeof(void *));
    tracks->bucket_count = bucket_count;
    for (size_t i = 0; i < old_count; i++) {
        while (old[i] != NULL) {
            fusion_track *track = old[i];
            old[i] = track->next_in_bucket;
            link_track(tracks, track);
        }
    }
    free(old);
}

void fusion_tracks_init(fusion_tracks *tracks, fusion_track_settings settings, size_t state_bytes)
{
    *tracks = (fusion_tracks){.settings = settings, .state_bytes = state_bytes};
    TAILQ_INIT(&tracks->active);
    resize(tracks, 2);
}

void fusion_tracks_clear(fusion_tracks *tracks)
{
    for (size_t i = 0; i < tracks->bucket_count; i++) {
        while (tracks->buckets[i] != NULL) {
            fusion_track *track = tracks->buckets[i];
            tracks->buckets[i] = track->next_in_bucket;
            free(track->state);
            free(track->coasting);
            free(track);
        }
    }
    free(tracks->buckets);
}

fusion_track *fusion_tracks_find(const fusion_tracks *tracks, const char *name)
{
    fusion_track *track = *bucket_of(tracks, hash_of(name));
    while (track != NULL && (track->name[0] != name[0] || (name[0] != '\0' && strcmp(track->name, name) != 0))) {
        track = track->next_in_bucket;
    }
    return track;
}

fusion_track *fusion_tracks_hold(fusion_tracks *tracks, const char *name)
{
    fusion_track *track = fusion_tracks_find(tracks, name);
    if (track == NULL) {
        if (++tracks->count > tracks->bucket_count) {
            resize(tracks, 2 * tracks->bucket_count);
        }
        track = fusion_alloc(1, sizeof *track);
        memcpy(track->name, name, strnlen(name, FUSION_MAX_NAME));
        track->hash = hash_of(track->name);
        track->born = FUSION_TIME_NONE;
        link_track(tracks, track);
    }
    track->holds++;
    return track;
}

void fusion_tracks_release(fusion_tracks *tracks, fusion_track *track)
{
    if (--track->holds > 0) {
        return;
    }
    fusion_track **link = bucket_of(tracks, track->hash);
    while (*link != track) {
        link = &(*link)->next_in_bucket;
    }
    *link = track->next_in_bucket;
    tracks->count--;
    free(track->coasting);
    free(track);
}

void fusion_track_begin(fusion_track *track, fusion_time epoch)
{
    track->born = epoch;
    memset(track->awaited, 0xff, sizeof track->awaited);
}

bool fusion_tracks_activate(fusion_tracks *tracks, fusion_track *track)
{
    if (tracks->settings.enabled && tracks->active_count >= tracks->settings.most) {
        return false;
    }
    track->state = fusion_alloc(1, tracks->state_bytes);
    track->holds++;
    tracks->active_count++;
    TAILQ_INSERT_TAIL(&tracks->active, track, by_age);
    return true;
}

static void note_change(fusion_tracks *tracks, fusion_track *track)
{
    if (tracks->notes_changes && !track->changed) {
        track->changed = true;
        track->holds++;
        track->next_changed = tracks->changed;
        tracks->changed = track;
    }
}

void fusion_tracks_touch(fusion_tracks *tracks, fusion_track *track, fusion_time epoch)
{
    track->last = epoch;
    if (TAILQ_NEXT(track, by_age) != NULL) {
        TAILQ_REMOVE(&tracks->active, track, by_age);
        TAILQ_INSERT_TAIL(&tracks->active, track, by_age);
    }
    note_change(tracks, track);
}

void fusion_tracks_touch_all(fusion_tracks *tracks)
{
    for (fusion_track *track = TAILQ_FIRST(&tracks->active); track != NULL; track = TAILQ_NEXT(track, by_age)) {
        note_change(tracks, track);
    }
}

fusion_track *fusion_tracks_next(const fusion_tracks *tracks, const fusion_track *track)
{
    if (track != NULL && track->next_in_bucket != NULL) {
        return track->next_in_bucket;
    }
    fusion_track **end = tracks->buckets + tracks->bucket_count;
    fusion_track **bucket = track != NULL ? bucket_of(tracks, track->hash) + 1 : tracks->buckets;
    while (bucket < end && *bucket == NULL) {
        bucket++;
    }
    return bucket < end ? *bucket : NULL;
}

fusion_track *fusion_tracks_next_expired(const fusion_tracks *tracks, fusion_time epoch)
{
    fusion_track *oldest = TAILQ_FIRST(&tracks->active);
    return oldest != NULL && fusion_tracks_expired(tracks, oldest->last, epoch) ? oldest : NULL;
}

void fusion_tracks_deactivate(fusion_tracks *tracks, fusion_track *track)
{
    TAILQ_REMOVE(&tracks->active, track, by_age);
    tracks->active_count--;
    free(track->state);
    track->state = NULL;
    note_change(tracks, track);
    fusion_tracks_release(tracks, track);
}

fusion_track *fusion_tracks_take_changed(fusion_tracks *tracks)
{
    fusion_track *track = tracks->changed;
    if (track != NULL) {
        tracks->changed = track->next_changed;
        track->changed = false;
    }
    return track;
}
