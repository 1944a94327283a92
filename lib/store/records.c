#include "store/records.h"

#include "model/fingerprint.h"
#include "store/version_1.h"

typedef struct {
    uint64_t state; /* fingerprints */
    uint64_t model;
    bool has_tracks;
} model_fact;

bool fusion_store_next_report(fusion_database *database, fusion_codec *run, fusion_report_buffer *buffer)
{
    if (fusion_run_next(run, buffer)) {
        return true;
    }
    fusion_database_finish(database, run, FUSION_WRONG_RUN);
    return false;
}

bool fusion_fact_load(fusion_database *database, const char *name, fusion_coder *code, void *value)
{
    bool found = false;
    sqlite3_stmt *query = fusion_database_query(database, "SELECT value FROM facts WHERE name = ?", "t", name);
    while (fusion_database_next(database, query)) {
        fusion_codec codec = fusion_database_read(database, query, 0);
        if (fusion_database_version(database) == 1) { /* of a store that is only read */
            codec = fusion_v1_read(database, codec, fusion_v1_fact, (void *)name, FUSION_WRONG_RECORD);
        }
        code(value, &codec);
        found = fusion_database_finish(database, &codec, FUSION_WRONG_RECORD);
    }
    return found;
}

bool fusion_fact_require(fusion_database *database, const char *name, fusion_coder *code, void *value)
{
    bool found = fusion_fact_load(database, name, code, value);
    if (!found && fusion_database_integer(database, "SELECT count(*) FROM facts") > 0) {
        fusion_database_damaged(database, "a record is missing");
    }
    return found;
}

void fusion_fact_save(fusion_database *database, const char *name, fusion_coder *code, void *value)
{
    fusion_codec codec = fusion_database_write(database);
    code(value, &codec);
    fusion_database_run(database, "REPLACE INTO facts VALUES (?, ?)", "tb", name, codec.out);
}

static void code_model(void *value, fusion_codec *codec)
{
    model_fact *fact = value;
    fact->state = fusion_code_u64(codec, 1, fact->state);
    fact->model = fusion_code_u64(codec, 2, fact->model);
    fact->has_tracks = fusion_code_unsigned(codec, 3, fact->has_tracks, 1) != 0;
}

static model_fact model_of(const fusion_setup *setup)
{
    return (model_fact){fusion_state_fingerprint(setup->system), fusion_model_fingerprint(setup->system),
                        setup->tracks.enabled};
}

void fusion_store_check_model(fusion_database *database, const fusion_setup *setup)
{
    model_fact own = model_of(setup);
    model_fact stored = {0};
    if (fusion_fact_require(database, "model", code_model, &stored) &&
        (stored.state != own.state || stored.model != own.model || stored.has_tracks != own.has_tracks)) {
        fusion_database_fail(database, "the store is from another model: \"%s\" has changed. " FUSION_STORE_UNTOUCHED,
                             stored.state != own.state ? "state"
                                                       : (stored.model != own.model ? "model" : "input.track"));
    }
}

void fusion_store_save_model(fusion_database *database, const fusion_setup *setup)
{
    model_fact own = model_of(setup);
    fusion_fact_save(database, "model", code_model, &own);
}

void fusion_store_load_tracks(fusion_database *database, fusion_tracks *tracks, fusion_state_coder *code, void *context)
{
    size_t most = tracks->settings.most;
    tracks->settings.most = SIZE_MAX; /* a lowered cap keeps new tracks out, and loses none */
    sqlite3_stmt *query =
        fusion_database_query(database, "SELECT name, last, state FROM tracks ORDER BY last, rowid", "");
    while (fusion_database_next(database, query)) {
        fusion_codec codec = fusion_database_read(database, query, 2);
        fusion_track *track = fusion_tracks_hold(tracks, fusion_database_text(query, 0));
        if (fusion_codec_require(&codec, track->state == NULL && fusion_tracks_activate(tracks, track))) {
            code(context, track->state, &codec);
        }
        fusion_database_finish(database, &codec, FUSION_WRONG_STATE);
        track->last = sqlite3_column_int64(query, 1);
        fusion_tracks_release(tracks, track);
    }
    tracks->settings.most = most;
    tracks->notes_changes = true;
}

void fusion_store_save_tracks(fusion_database *database, fusion_tracks *tracks, fusion_state_coder *code, void *context)
{
    /* Touched tracks are the youngest. Writing them by age keeps that order, and with it the order of expiry. */
    fusion_track *first = NULL;
    for (fusion_track *track = TAILQ_LAST(&tracks->active, fusion_track_list); track != NULL && track->changed;
         track = TAILQ_PREV(track, fusion_track_list, by_age)) {
        first = track;
    }
    for (fusion_track *track = first; track != NULL; track = TAILQ_NEXT(track, by_age)) {
        fusion_codec codec = fusion_database_write(database);
        code(context, track->state, &codec);
        fusion_database_run(database, "REPLACE INTO tracks VALUES (?, ?, ?)", "tib", track->name, track->last,
                            codec.out);
    }
    for (fusion_track *track; (track = fusion_tracks_take_changed(tracks)) != NULL;) {
        if (track->state == NULL) {
            fusion_database_run(database, "DELETE FROM tracks WHERE name = ?", "t", track->name);
        }
        fusion_tracks_release(tracks, track);
    }
}
