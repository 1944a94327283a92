/* The space that some vectors span, for questions of rank.
 *
 * An entry counts as zero when it is small beside the terms that it was summed from, never beside other entries.
 * So the units of the coordinates don't matter. */
#ifndef FUSION_LINALG_SPAN_H
#define FUSION_LINALG_SPAN_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    size_t n;
    size_t rank;  /* set it to 0 to start again */
    double *rows; /* a basis in echelon form: each is 1 at its pivot, and 0 at earlier pivots */
    size_t *pivots;
    double *scales; /* a guess at how much each entry counts; it only guides the choice of pivots. Starts as ones */
    double *vector; /* the candidate */
    double *sizes;  /* per entry of the candidate, its largest term */
} fusion_span;

void fusion_span_init(fusion_span *span, size_t n);
void fusion_span_clear(fusion_span *span);

/* candidate += weight v, and candidate += v'M for an n x n matrix */
void fusion_span_gather(fusion_span *span, double weight, const double *v);
void fusion_span_gather_product(fusion_span *span, const double *v, const double *matrix);

/* Adds the candidate, if what is new in it is more than `share` of its terms, and sets it to zero. */
void fusion_span_admit(fusion_span *span, double share);

/* Adds v'M for each of its vectors v and each of the matrices, until nothing is new. */
void fusion_span_close(fusion_span *span, size_t count, const double *matrices, double share);

/* Whether it holds the unit vector of this coordinate. */
bool fusion_span_has_axis(fusion_span *span, size_t axis, double share);

#endif
