/* What one sensor's samples and innovations have shown that healthy ones do not. eval/diagnosis.h finds the causes. */
#ifndef FUSION_ENGINE_WATCH_SYMPTOM_H
#define FUSION_ENGINE_WATCH_SYMPTOM_H

#include "model/system.h"

/* These numbers are sent, so they never change. proto/fusion.proto says what each kind's figures are. */
typedef enum {
    FUSION_SYMPTOM_FAILED = 0,
    FUSION_SYMPTOM_DEGREES = 1,
    FUSION_SYMPTOM_UNWRAPPED = 2,
    FUSION_SYMPTOM_FAR = 3,
    FUSION_SYMPTOM_REPEATS = 4,
    FUSION_SYMPTOM_HELD = 5,
    FUSION_SYMPTOM_FROZEN = 6, /* no fault by itself: the sensor may be at rest */
    FUSION_SYMPTOM_PRIOR = 7,
    FUSION_SYMPTOM_REFUSED = 8,
    FUSION_SYMPTOM_MISFIT = 9,
    FUSION_SYMPTOM_APART = 10,
    FUSION_SYMPTOM_AMBIGUOUS = 11,
    FUSION_SYMPTOM_RECOVERED = 12,
    FUSION_SYMPTOM_KINDS,
} fusion_symptom_kind;

enum {
    FUSION_SIGN_ONE_SIDED = 1,  /* the innovations keep their sign, as noise does not */
    FUSION_SIGN_MOVING = 2,     /* the sensor's own reading has moved meanwhile */
    FUSION_SIGN_FROM_START = 4, /* it goes back to the first samples; of the prior, that it misses the very first */
    FUSION_SIGN_SHUT_OUT = 8,   /* the gate has refused most of the samples */
};

typedef struct {
    fusion_symptom_kind kind;
    uint32_t signs;
    size_t index; /* of the value that shows it most; for FUSION_SYMPTOM_AMBIGUOUS, of a state */
    fusion_time since;
    fusion_time until; /* FUSION_TIME_NEVER while it holds */
    uint64_t count;    /* of the samples that show it */
    double figures[2];
} fusion_symptom;

#define FUSION_MOST_SYMPTOMS 24 /* of one sensor */

/* Starts as zeros. */
typedef struct {
    size_t count;
    fusion_symptom at[FUSION_MOST_SYMPTOMS];
} fusion_symptoms;

static inline bool fusion_symptom_holds(const fusion_symptom *symptom)
{
    return symptom->until == FUSION_TIME_NEVER;
}

/* Adds one more spell of a kind that comes and goes. A few of each kind are kept: the shortest that is over makes
 * room. Returns false if there is none. */
bool fusion_symptoms_add_spell(fusion_symptoms *list, const fusion_symptom *spell);

/* The spell of this kind that began at this time and still holds, or NULL. */
fusion_symptom *fusion_symptoms_find_spell(fusion_symptoms *list, fusion_symptom_kind kind, fusion_time since);

/* Whether a symptom from outside can be one of this sensor's. */
bool fusion_symptom_valid(const fusion_system *system, size_t sensor, const fusion_symptom *symptom);

#endif
