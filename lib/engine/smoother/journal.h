/* What the final pass has done to each track, step by step, on a tape that can be read in both directions. */
#ifndef FUSION_ENGINE_SMOOTHER_JOURNAL_H
#define FUSION_ENGINE_SMOOTHER_JOURNAL_H

#include "base/tape.h"
#include "engine/tracks.h"
#include "methods/fuser.h"

/* Each kind's numbers are given first. A point is the mean at which the filter was linearised. */
typedef enum {
    FUSION_ENTRY_START,    /* room for a packed estimate, if the start can be fitted: the track starts from the prior */
    FUSION_ENTRY_STEP,     /* a point: a prediction from `time` to `until` */
    FUSION_ENTRY_SAMPLE,   /* a point, and the sample */
    FUSION_ENTRY_ROW,      /* none: a row, which was read from the next estimate */
    FUSION_ENTRY_ESTIMATE, /* a packed estimate */
    FUSION_ENTRY_REFITTED, /* a packed estimate, which replaced the filter's */
    FUSION_ENTRY_RECOVERED, /* likewise, to follow `sensor` */
    FUSION_ENTRY_SMOOTHED,  /* a row's states, their variances, and its mapped values */
} fusion_entry_kind;

typedef struct {
    uint32_t bytes;
    uint32_t bytes_before; /* of the previous entry */
    uint8_t kind;
    union {
        uint8_t verdict; /* of a sample */
        uint8_t round;   /* of engine/smoother/review.h, or 0: that is to see an estimate, or that has fitted a start */
    };
    union {
        bool opens_run;    /* a sample was refused, and begins a run of refusals */
        bool is_unsettled; /* an estimate of a nonlinear system was made soon after a recovery */
    };
    uint8_t name_words;
    uint16_t past_steps;
    union {
        uint16_t sensor;
        uint16_t error; /* of a start: what its last review has found, in standard deviations */
        uint16_t first; /* of a row, as in fusion_row */
    };
    fusion_time time;
    union {
        fusion_time until;
        int64_t step; /* of a row, as in fusion_row */
        uint64_t
            fitted_at; /* of a start: where its last refit is on the tape, or 0. Its estimate is that fit's first */
    };
    double numbers[]; /* and then the track's name */
} fusion_entry;

/* A way back through the journal, to `stop`. */
typedef struct {
    uint64_t at;
    uint64_t stop;
    uint32_t bytes_before;
} fusion_journal_cursor;

typedef struct fusion_journal {
    fusion_tape tape;
    const fusion_fuser *fuser;
    uint64_t end;
    bool failed;
    uint64_t fits_from; /* all refitted starts lie between these two places */
    uint64_t fits_until;
    fusion_journal_cursor young; /* over all estimates that were made while their start was open */
    /* private */
    uint32_t last_bytes;
    size_t entry_room;
    fusion_entry *entry;
    fusion_entry *held; /* an entry that is not complete yet, unless its `bytes` is 0 */
} fusion_journal;

/* `fuser` is borrowed, and its method is one under which nodes send samples. */
void fusion_journal_init(fusion_journal *self, const fusion_fuser *fuser, fusion_tape tape);
void fusion_journal_clear(fusion_journal *self);

/* The final pass's events: what fusion_sink gets, and the start of a track's state. */
void fusion_journal_start(fusion_journal *self, fusion_track *track);
void fusion_journal_predicting(fusion_journal *self, const fusion_track *track, fusion_time epoch);
void fusion_journal_updating(fusion_journal *self, const fusion_report *report, const fusion_estimate *at);
void fusion_journal_outcome(fusion_journal *self, const fusion_report *report, const fusion_outcome *outcome);
void fusion_journal_ruling(fusion_journal *self, fusion_track *track, const fusion_ruling *ruling);
void fusion_journal_row(fusion_journal *self, const fusion_track *track, const fusion_row *row);

/* After the last of those. */
void fusion_journal_finish(fusion_journal *self);

/* Rewrites the start that was read from `at`, for a fit that holds up to the entry at `until`. */
void fusion_journal_refit(fusion_journal *self, uint64_t at, fusion_entry *start, const fusion_estimate *first,
                          uint64_t until);

/* Room for any entry. Release with free(). */
fusion_entry *fusion_entry_new(const fusion_journal *self);

/* Completes an entry whose kind and `count` numbers are set, and adds it at the end. */
void fusion_journal_append(fusion_journal *self, fusion_entry *entry, size_t count, const char *track);

/* Each returns false once the tape has failed. An entry is rewritten at the same size. */
bool fusion_journal_read(fusion_journal *self, uint64_t at, fusion_entry *entry);
bool fusion_journal_rewrite(fusion_journal *self, uint64_t at, const fusion_entry *entry);

fusion_journal_cursor fusion_journal_from_end(const fusion_journal *self, uint64_t stop);

/* Returns false at the cursor's stop, or once the tape has failed. */
bool fusion_journal_read_back(fusion_journal *self, fusion_journal_cursor *cursor, fusion_entry *entry);

static inline const char *fusion_entry_track(const fusion_entry *entry)
{
    return entry->name_words > 0 ? (const char *)entry + entry->bytes - entry->name_words * sizeof(double) : "";
}

/* For the kinds that have a packed estimate. A point can be unpacked too, and leaves the covariance alone. */
void fusion_entry_pack(fusion_entry *entry, const fusion_space *space, const fusion_estimate *estimate);
void fusion_entry_unpack(const fusion_entry *entry, const fusion_space *space, fusion_estimate *estimate);

#endif
