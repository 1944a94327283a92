/* A stream of records of any length, thinned to bounded memory without losing its extremes.
 *
 * The stream is cut into spans of equal length. Each record comes with a few scores, and a span keeps the record that
 * is highest in each. When there are too many spans, neighbours merge. So all that is kept is a real record. */
#ifndef FUSION_CTL_REPORT_DECIMATOR_H
#define FUSION_CTL_REPORT_DECIMATOR_H

#include <jansson.h>
#include <stdint.h>

typedef struct {
    size_t width;      /* numbers in a record */
    size_t scores;     /* of a record */
    size_t most_spans; /* at least 2 */
    /* private, and zeros at first */
    unsigned halvings; /* a span is 2^halvings records */
    uint64_t count;
    size_t capacity;
    double *slots; /* per span and score: the score, the record's place in the stream, and the record */
} decimator;

/* A score that is NaN never wins. */
void decimator_add(decimator *self, const double *record, const double *scores);

/* {"count": of the stream, "span": its length, "records": [[...], ...]} with at most about this many numbers, from the
 * first `width` of each record. It thins the decimator itself. */
json_t *decimator_json(decimator *self, size_t width, size_t most_numbers);

void decimator_clear(decimator *self);

#endif
