#include "ctl/report/decimator.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <math.h>
#include <stdlib.h>

enum {
    SCORE,
    PLACE,
    RECORD,
};

static size_t slot_size(const decimator *self)
{
    return RECORD + self->width;
}

static double *slot_at(const decimator *self, size_t span, size_t score)
{
    return self->slots + (span * self->scores + score) * slot_size(self);
}

static size_t span_count(const decimator *self)
{
    return self->count > 0 ? (size_t)((self->count - 1) >> self->halvings) + 1 : 0;
}

static bool beats(double score, double other)
{
    return score > other || (isnan(other) && !isnan(score));
}

static void halve(decimator *self)
{
    size_t spans = span_count(self);
    for (size_t span = 1; span < spans; span++) {
        for (size_t k = 0; k < self->scores; k++) {
            const double *from = slot_at(self, span, k);
            double *to = slot_at(self, span / 2, k);
            if (span % 2 == 0 || beats(from[SCORE], to[SCORE])) {
                fusion_copy(slot_size(self), from, to);
            }
        }
    }
    self->halvings++;
}

void decimator_add(decimator *self, const double *record, const double *scores)
{
    if (self->count >> self->halvings >= self->most_spans) {
        halve(self);
    }
    size_t span = (size_t)(self->count >> self->halvings);
    bool begins = span == span_count(self);
    if (span == self->capacity) {
        self->capacity = fusion_min_size(2 * span + 2, self->most_spans);
        self->slots = fusion_resize(self->slots, self->capacity * self->scores, slot_size(self) * sizeof(double));
    }
    for (size_t k = 0; k < self->scores; k++) {
        double *slot = slot_at(self, span, k);
        if (begins || beats(scores[k], slot[SCORE])) {
            slot[SCORE] = scores[k];
            slot[PLACE] = (double)self->count;
            fusion_copy(self->width, record, slot + RECORD);
        }
    }
    self->count++;
}

/* The span's first record after this place in the stream, or NULL. */
static const double *next_slot(const decimator *self, size_t span, double after)
{
    const double *next = NULL;
    for (size_t k = 0; k < self->scores; k++) {
        const double *slot = slot_at(self, span, k);
        if (slot[PLACE] > after && (next == NULL || slot[PLACE] < next[PLACE])) {
            next = slot;
        }
    }
    return next;
}

static size_t kept_count(const decimator *self)
{
    size_t count = 0;
    for (size_t span = 0; span < span_count(self); span++) {
        for (const double *slot = next_slot(self, span, -1); slot != NULL; slot = next_slot(self, span, slot[PLACE])) {
            count++;
        }
    }
    return count;
}

json_t *decimator_json(decimator *self, size_t width, size_t most_numbers)
{
    while (span_count(self) > 1 && kept_count(self) * width > most_numbers) {
        halve(self);
    }
    json_t *records = json_array();
    for (size_t span = 0; span < span_count(self); span++) {
        for (const double *slot = next_slot(self, span, -1); slot != NULL; slot = next_slot(self, span, slot[PLACE])) {
            json_t *record = json_array();
            for (size_t i = 0; i < width; i++) {
                json_array_append_new(record, isfinite(slot[RECORD + i]) ? json_real(slot[RECORD + i]) : json_null());
            }
            json_array_append_new(records, record);
        }
    }
    return json_pack("{sI sI so}", "count", (json_int_t)self->count, "span", (json_int_t)1 << self->halvings, "records",
                     records);
}

void decimator_clear(decimator *self)
{
    free(self->slots);
}
