/* Finds the mistakes behind the sensors' symptoms (engine/watch/symptom.h).
 *
 * One mistake gives many symptoms, most of them in sensors that are good. Only the cause becomes a finding. */
#ifndef FUSION_EVAL_DIAGNOSIS_H
#define FUSION_EVAL_DIAGNOSIS_H

#include "engine/fuser/state.h"

/* The first kinds are those of the symptoms. These are about more than one sensor. */
enum {
    FUSION_FINDING_NO_OVERLAP = FUSION_SYMPTOM_KINDS, /* the sensor ends at `since`; `other` begins at `then` */
    FUSION_FINDING_CONTROLS_END,                      /* at `since`; the samples go on to `then` */
    FUSION_FINDING_CONTROLS_BEGIN,                    /* at `since`; the samples began at `then` */
    FUSION_FINDING_KINDS,
};

#define FUSION_NO_SENSOR SIZE_MAX

typedef struct {
    unsigned kind;
    size_t sensor; /* or FUSION_NO_SENSOR */
    fusion_symptom symptom;
    size_t other; /* of a frozen sensor: the one that contradicts it, which may be itself */
    fusion_time then;
} fusion_finding;

/* Rings of fusion_finding, which allocate only to grow. Starts as zeros. */
typedef struct {
    fusion_ring findings;
    /* workspace */
    fusion_ring frozen;   /* the symptoms that healthy sensors have too */
    fusion_ring symptoms; /* all others */
    fusion_ring causes;   /* those that explain misfits */
} fusion_diagnosis;

/* Replaces the findings by all that the engine's evidence shows so far, with at most one of a kind for a sensor. */
void fusion_diagnose(const fusion_engine *engine, fusion_diagnosis *result);
void fusion_diagnosis_clear(fusion_diagnosis *result);

#endif
