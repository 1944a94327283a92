#include "store/records.h"

#include "model/fingerprint.h"

#include <string.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the stores' format is little-endian");

/* The values follow, and then the track's name, padded with zeros to whole words. */
typedef struct {
    int64_t time;
    uint32_t sensor;
    uint32_t value_count;
    uint32_t flags;
    uint32_t track_bytes; /* with the padding; 0 without tracks */
} report_header;

typedef struct {
    uint64_t state;
    uint64_t model;
    uint64_t has_tracks;
} model_fact;

void fusion_run_append(fusion_bytes *run, const fusion_stored_report *report)
{
    size_t length = strlen(report->content.track);
    report_header header = {report->content.time, report->sensor, (uint32_t)report->value_count, report->flags,
                            length > 0 ? (uint32_t)(length / 8 + 1) * 8 : 0};
    fusion_bytes_append(run, &header, sizeof header);
    fusion_bytes_append(run, report->content.values, report->value_count * sizeof(double));
    strncpy(fusion_bytes_reserve(run, header.track_bytes), report->content.track, header.track_bytes);
    run->size += header.track_bytes;
}

bool fusion_run_next(fusion_database *database, const void *run, size_t size, size_t *offset,
                     fusion_stored_report *report)
{
    if (*offset == size) {
        return false;
    }
    const report_header *header = (const void *)((const char *)run + *offset);
    size_t left = size - *offset;
    if (left >= sizeof *header && header->track_bytes <= FUSION_TRACK_NAME_SIZE && header->track_bytes % 8 == 0 &&
        sizeof *header + (uint64_t)header->value_count * sizeof(double) + header->track_bytes <= left) {
        const double *values = (const double *)(header + 1);
        const char *track = header->track_bytes > 0 ? (const char *)(values + header->value_count) : "";
        *report =
            (fusion_stored_report){{header->time, track, values}, header->sensor, header->flags, header->value_count};
        *offset += sizeof *header + header->value_count * sizeof(double) + header->track_bytes;
        if (header->track_bytes == 0 || track[header->track_bytes - 1] == '\0') {
            return true;
        }
    }
    fusion_database_damaged(database, "a report is cut short");
    return false;
}

bool fusion_fact_load(fusion_database *database, const char *name, void *value, size_t size)
{
    bool found = false;
    sqlite3_stmt *query = fusion_database_query(database, "SELECT value FROM facts WHERE name = ?", "t", name);
    while (fusion_database_next(database, query)) {
        found = fusion_database_copy(database, query, 0, value, size);
    }
    return found;
}

bool fusion_fact_require(fusion_database *database, const char *name, void *value, size_t size)
{
    bool found = fusion_fact_load(database, name, value, size);
    if (!found && fusion_database_integer(database, "SELECT count(*) FROM facts") > 0) {
        fusion_database_damaged(database, "a record is missing");
    }
    return found;
}

void fusion_fact_save(fusion_database *database, const char *name, const void *value, size_t size)
{
    fusion_database_run(database, "REPLACE INTO facts VALUES (?, ?)", "tb", name, value, size);
}

static model_fact model_of(const fusion_setup *setup)
{
    return (model_fact){fusion_state_fingerprint(setup->system), fusion_model_fingerprint(setup->system),
                        setup->tracks.enabled};
}

void fusion_store_check_model(fusion_database *database, const fusion_setup *setup)
{
    model_fact own = model_of(setup);
    model_fact stored = own;
    fusion_fact_require(database, "model", &stored, sizeof stored);
    if (memcmp(&stored, &own, sizeof own) != 0) {
        fusion_database_fail(database, "the store is from another model: \"%s\" has changed. " FUSION_STORE_UNTOUCHED,
                             stored.state != own.state ? "state"
                                                       : (stored.model != own.model ? "model" : "input.track"));
    }
}

void fusion_store_save_model(fusion_database *database, const fusion_setup *setup)
{
    model_fact own = model_of(setup);
    fusion_fact_save(database, "model", &own, sizeof own);
}

void fusion_store_load_tracks(fusion_database *database, fusion_tracks *tracks, fusion_state_loader *load,
                              void *context)
{
    size_t most = tracks->settings.most;
    tracks->settings.most = SIZE_MAX; /* a lowered cap keeps new tracks out, and loses none */
    sqlite3_stmt *query =
        fusion_database_query(database, "SELECT name, last, state FROM tracks ORDER BY last, rowid", "");
    while (fusion_database_next(database, query)) {
        size_t size;
        const void *stored = fusion_database_blob(database, query, 2, &size);
        fusion_track *track = fusion_tracks_hold(tracks, fusion_database_text(query, 0));
        if (stored == NULL || track->state != NULL || !fusion_tracks_activate(tracks, track) ||
            !load(context, stored, size, track->state)) {
            fusion_database_damaged(database, "a filter's state does not fit");
        }
        track->last = sqlite3_column_int64(query, 1);
        fusion_tracks_release(tracks, track);
    }
    tracks->settings.most = most;
    tracks->notes_changes = true;
}

static void save_track(fusion_database *database, const fusion_tracks *tracks, const fusion_track *track)
{
    fusion_database_run(database, "REPLACE INTO tracks VALUES (?, ?, ?)", "tib", track->name, track->last, track->state,
                        tracks->state_bytes);
}

void fusion_store_save_tracks(fusion_database *database, fusion_tracks *tracks)
{
    /* Touched tracks are the youngest. Writing them by age keeps that order, and with it the order of expiry. */
    fusion_track *first = NULL;
    for (fusion_track *track = TAILQ_LAST(&tracks->active, fusion_track_list); track != NULL && track->changed;
         track = TAILQ_PREV(track, fusion_track_list, by_age)) {
        first = track;
    }
    for (fusion_track *track = first; track != NULL; track = TAILQ_NEXT(track, by_age)) {
        save_track(database, tracks, track);
    }
    for (fusion_track *track; (track = fusion_tracks_take_changed(tracks)) != NULL;) {
        if (track->state == NULL) {
            fusion_database_run(database, "DELETE FROM tracks WHERE name = ?", "t", track->name);
        }
        fusion_tracks_release(tracks, track);
    }
}
