#include "filter/recovery.h"

#include "linalg/dense.h"
#include "model/chi_square.h"
#include "model/curvature.h"
#include "model/evaluate.h"

#include <float.h>

#define IMPLAUSIBLE 4.75 /* standard deviations: once in a million samples */
#define LONG_RUN 32      /* refusals */
#define HEALING 0.26     /* growth of log det S, by 30%, while a run of refusals doubles */

#define LENIENCE                                                                                                       \
    9.0 /* a sample also agrees if its NIS is so many times lower than at the estimate, and at most as many gates */
#define AGREEMENTS_ALONE 4
#define AGREEMENTS_IN_COMPANY 2
#define PATIENCE (2 * FUSION_SECOND) /* a lone sensor's shorter burst stays out */

#define HEARINGS 5 /* samples that a sensor gets to speak against the challenger */
#define DISSENT_MEMORY 0.9F
#define MOST_DISSENT 30.0F
#define VETO 4.0F

#define MOST_DOUBT 1e4
/* A nonlinear challenger was linearised far from the truth at first, and is too sure of itself. Doubted again when it
 * takes over, it settles from nearby. */
#define SECOND_DOUBT 100.0
#define WIDEST_ANGLE 1.0 /* rad */
#define OPENINGS_IN_A_TIE 3
#define OPENINGS_OF_ONE_CHALLENGER 8

size_t fusion_case_bytes(const fusion_recovery *self)
{
    size_t testimonies = (self->sensor_count * sizeof(fusion_testimony) + 7) / 8 * 8;
    return sizeof(fusion_case) + testimonies + fusion_estimate_bytes(&self->filter->layout.space);
}

fusion_testimony *fusion_case_testimonies(const fusion_case *memory)
{
    return (fusion_testimony *)(memory + 1);
}

fusion_estimate *fusion_case_challenger(const fusion_recovery *self, const fusion_case *memory)
{
    return (fusion_estimate *)((char *)memory + fusion_case_bytes(self) -
                               fusion_estimate_bytes(&self->filter->layout.space));
}

void fusion_case_advance(const fusion_recovery *self, fusion_case *memory, fusion_time epoch)
{
    if (!memory->open) {
        memset(memory, 0, fusion_case_bytes(self));
        *memory = (fusion_case){FUSION_TIME_NONE, true};
    }
    if (memory->opened_at != FUSION_TIME_NONE &&
        fusion_predict(self->filter->predictor, fusion_case_challenger(self, memory), epoch) != FUSION_OK) {
        memory->opened_at = FUSION_TIME_NONE;
    }
}

double fusion_implausible_nis(size_t degrees)
{
    return fusion_chi_square_bound(IMPLAUSIBLE, degrees);
}

/* Healthy data has runs of refusals too, while the truth is just outside the gate. Those end by themselves as the
 * uncertainty grows. A lockout is a run that is implausible, or a long one in which the uncertainty stands. */
static void note_refusal(fusion_testimony *own, const fusion_observation *observation,
                         const fusion_innovation *innovation)
{
    float nis = (float)fmin(innovation->nis, FLT_MAX);
    own->least_nis = own->refusals == 0 ? nis : fminf(own->least_nis, nis);
    own->refusals += own->refusals < UINT32_MAX ? 1 : 0;
    double noise_share = 1; /* of S. Over k samples, that part averages down to 1/k */
    for (size_t k = 0; k < innovation->degrees; k++) {
        noise_share = fmin(noise_share, observation->variances[k] / innovation->variances[k]);
    }
    double run_nis = own->least_nis / (1 - noise_share + noise_share / own->refusals);
    own->locked_out |= fmax(innovation->nis, run_nis) > fusion_implausible_nis(innovation->degrees);
    if ((own->refusals & (own->refusals - 1)) == 0) {
        float spread = (float)fusion_innovation_log_determinant(innovation);
        own->locked_out |= own->refusals >= LONG_RUN && spread < own->spread + HEALING;
        own->spread = spread;
    }
}

static bool is_state(const fusion_filter_layout *layout, size_t entry)
{
    return entry < layout->system->space.size || entry >= layout->past_at;
}

/* Whatever has gone wrong may have spoilt any state, such as the heading with the position. So P = S P S, where S
 * scales each state's deviation by the root of `factor`, but an angle's only so far as a linearisation can follow. */
static void doubt(const fusion_filter_layout *layout, fusion_estimate *estimate, double factor)
{
    size_t size = estimate->size;
    double scales[FUSION_MAX_ESTIMATE];
    for (size_t i = 0; i < size; i++) {
        scales[i] = is_state(layout, i) ? sqrt(factor) : 1;
        if (layout->space.kinds[i] == FUSION_CIRCLE) {
            scales[i] = fmax(1, fmin(scales[i], WIDEST_ANGLE / fusion_estimate_deviation(estimate, i)));
        }
    }
    for (size_t j = 0; j < size; j++) {
        double *column = fusion_estimate_factor(estimate) + j * size;
        column[j] *= scales[j] * scales[j];
        for (size_t i = j + 1; i < size; i++) {
            column[i] *= scales[i] / scales[j];
        }
    }
}

/* Adds noise to the states that a row measures, enough for its residual. The noise is independent, so that a jump of
 * the position is not put down to a bias that happens to be correlated with it. */
static void loosen(const fusion_recovery *self, fusion_estimate *estimate, const double *h, double residual)
{
    size_t size = estimate->size;
    double *factor = fusion_estimate_factor(estimate);
    double variances[FUSION_MAX_ESTIMATE];
    double total = 0;
    for (size_t i = 0; i < size; i++) {
        bool counts = h[i] != 0 && is_state(&self->filter->layout, i);
        variances[i] = counts ? fusion_factor_entry(size, factor, i, i) : 0;
        total += pow(h[i] * h[i] * variances[i], 2);
    }
    for (size_t i = 0; i < size; i++) {
        double added = 4 * pow(residual * h[i] * variances[i], 2) / total;
        if (added > 0) {
            double axis[FUSION_MAX_ESTIMATE];
            fusion_zero(size, axis);
            axis[i] = 1;
            fusion_factor_add(size, factor, added, axis);
        }
    }
}

/* No derivative leads away from an angle that is half a turn off. So a challenger that keeps failing tries the other
 * thirds of the circle, for each angle that the sample has left in doubt. */
static void turn_angles(const fusion_recovery *self, fusion_estimate *estimate)
{
    const fusion_space *space = &self->filter->layout.space;
    double turns[FUSION_MAX_ESTIMATE];
    for (size_t i = 0; i < space->size; i++) {
        turns[i] = space->kinds[i] == FUSION_CIRCLE && fusion_estimate_deviation(estimate, i) > WIDEST_ANGLE / 4;
    }
    fusion_space_add(space, estimate->mean, 2 * M_PI / 3, turns);
    fusion_space_wrap(space, estimate->mean);
}

/* Makes the challenger take a sample that it has refused. */
static void open_challenger(const fusion_recovery *self, fusion_case *memory, fusion_testimony *own,
                            fusion_sighting sighting, double nis)
{
    fusion_estimate *challenger = fusion_case_challenger(self, memory);
    const fusion_observation *observation = sighting.observation;
    size_t size = challenger->size;
    own->openings++;
    doubt(&self->filter->layout, challenger, fmin(nis, MOST_DOUBT));
    for (size_t k = 0; k < observation->count; k++) {
        const double *h = observation->rows + k * size;
        double moved = sighting.offset != NULL ? fusion_dot(size, h, sighting.offset) : 0;
        loosen(self, challenger, h, observation->residuals[k] - moved);
    }
    fusion_innovation innovation;
    fusion_use_sighting(self->filter, challenger, &sighting, &innovation);
    if (own->openings % 2 == 0) {
        turn_angles(self, challenger);
    }
    bool is_sound = innovation.accepted && fusion_estimate_finite(challenger);
    memory->opened_at = is_sound ? challenger->time : FUSION_TIME_NONE;
    fusion_testimony *all = fusion_case_testimonies(memory);
    for (size_t i = 0; i < self->sensor_count; i++) {
        all[i].agreements = 0;
        all[i].dissent = 0;
    }
    own->misses = 0;
}

/* Locked-out sensors may disagree among themselves. The challenger goes with the most. */
static bool may_open(const fusion_recovery *self, const fusion_case *memory, const fusion_testimony *own)
{
    const fusion_testimony *all = fusion_case_testimonies(memory);
    int balance = 0;
    for (size_t i = 0; i < self->sensor_count; i++) {
        balance += all[i].locked_out ? (all[i].misses > 0 ? 1 : -1) : 0;
    }
    return balance > 0 || (balance == 0 && own->openings <= OPENINGS_IN_A_TIE);
}

void fusion_case_hear(const fusion_recovery *self, fusion_case *memory, const fusion_evidence *evidence,
                      const fusion_gate_record *gate, const fusion_estimate *estimate,
                      const fusion_observation *observation, const fusion_innovation *innovation)
{
    fusion_testimony *own = &fusion_case_testimonies(memory)[evidence->sensor - self->first_sensor];
    fusion_estimate *challenger = fusion_case_challenger(self, memory);
    const fusion_sensor *sensor = &self->filter->layout.system->sensors[evidence->sensor];
    bool ends_run = innovation->accepted && (gate->kind_refusals < FUSION_REFUSALS_FOR_CASE ||
                                             fusion_gate_watches(gate, sensor, evidence->sample));
    if (ends_run) {
        own->agreements = own->locked_out ? 0 : own->agreements;
        own->refusals = own->locked_out = own->openings = own->misses = 0;
    } else if (!innovation->accepted && fusion_gate_run(gate) >= FUSION_REFUSALS_FOR_CASE) {
        bool was_locked_out = own->locked_out;
        note_refusal(own, observation, innovation);
        own->agreements = was_locked_out ? own->agreements : 0;
        own->dissent = own->locked_out && !was_locked_out ? 0 : own->dissent;
    }
    bool pleads = own->locked_out && !innovation->accepted; /* what passes is a witness, as another sensor would be */
    bool is_new = pleads && (memory->opened_at == FUSION_TIME_NONE || own->openings >= OPENINGS_OF_ONE_CHALLENGER);
    if (is_new) {
        fusion_estimate_copy(estimate, challenger);
        own->openings = 0;
    } else if (memory->opened_at == FUSION_TIME_NONE) {
        return;
    }
    fusion_sighting sighting;
    fusion_innovation there;
    fusion_status status = fusion_sight(self->filter, challenger, evidence, self->offset, &sighting);
    if (pleads) { /* its noise level may be set too low, which is how many lockouts begin */
        sighting.nis_limit = fmax(sighting.nis_limit, fmin(innovation->nis / LENIENCE, LENIENCE * sighting.nis_limit));
    }
    if (status != FUSION_OK || fusion_use_sighting(self->filter, challenger, &sighting, &there) != FUSION_OK) {
        memory->opened_at = FUSION_TIME_NONE;
        return;
    }
    double far = fusion_implausible_nis(innovation->degrees);
    if (!pleads) {
        float worse = (float)(fmin(there.nis, far) - fmin(innovation->nis, far));
        own->dissent = fminf(fmaxf(DISSENT_MEMORY * own->dissent + worse, 0), MOST_DISSENT);
        if (own->locked_out) {
            return;
        }
    }
    if (!own->locked_out || there.accepted) {
        own->agreements = (uint16_t)(own->agreements + (own->agreements < UINT16_MAX));
        own->misses = 0;
        return;
    }
    own->misses = (uint8_t)(own->misses + (own->misses < UINT8_MAX));
    if (is_new || own->misses > 1 || there.nis > far) { /* one near miss is chance */
        own->agreements = 0;
        if (is_new || may_open(self, memory, own)) {
            open_challenger(self, memory, own, sighting, there.nis);
        }
    }
}

/* Whether a sensor's values at two estimates differ by more than its noise. With per-row parameters, they may. */
static bool can_tell_apart(const fusion_system *system, size_t index, const fusion_estimate *a,
                           const fusion_estimate *b)
{
    const fusion_sensor *sensor = &system->sensors[index];
    fusion_point points[] = {fusion_point_at(system, a->mean, a->time), fusion_point_at(system, b->mean, b->time)};
    double sum = sensor->parameter_count > 0 ? INFINITY : 0;
    for (size_t i = 0; sum <= 1 && i < sensor->value_count; i++) {
        double difference = fusion_expression_evaluate(sensor->measures[i], &points[0], NULL) -
                            fusion_expression_evaluate(sensor->measures[i], &points[1], NULL);
        sum += pow(fusion_space_reduce(&sensor->space, i, difference), 2) /
               sensor->noise.covariance[i * sensor->value_count + i];
    }
    return !(sum <= 1);
}

typedef struct {
    size_t refused;  /* sensors in a run of refusals */
    size_t for_it;   /* locked out, and agreeing with the challenger */
    size_t first;    /* of those */
    size_t against;  /* vouching for the estimate, or locked out of both */
    float dissent;   /* of all together */
    bool is_unheard; /* a sensor may yet speak against it */
} tally;

static tally count_votes(const fusion_recovery *self, const fusion_case *memory, const fusion_gate_record *gates,
                         const fusion_estimate *estimate)
{
    tally votes = {0};
    for (size_t i = 0; i < self->sensor_count; i++) {
        const fusion_testimony *own = &fusion_case_testimonies(memory)[i];
        if (!fusion_gate_present(&gates[i], estimate->time)) {
            continue;
        }
        votes.refused += fusion_gate_run(&gates[i]) >= FUSION_REFUSALS_FOR_CASE ? 1 : 0;
        if (memory->opened_at == FUSION_TIME_NONE) {
            continue;
        }
        if (own->locked_out && own->agreements >= AGREEMENTS_IN_COMPANY && own->dissent <= VETO) {
            votes.first = votes.for_it++ == 0 ? i : votes.first;
        } else if (own->dissent > VETO || (own->locked_out && own->misses > 1)) {
            votes.against++;
        } else if (own->agreements < HEARINGS && !votes.is_unheard) {
            votes.is_unheard = can_tell_apart(self->filter->layout.system, self->first_sensor + i, estimate,
                                              fusion_case_challenger(self, memory));
        }
        votes.dissent += own->locked_out ? 0 : own->dissent;
    }
    return votes;
}

bool fusion_case_decide(const fusion_recovery *self, fusion_case *memory, const fusion_gate_record *gates,
                        fusion_estimate *estimate, size_t *sensor)
{
    tally votes = count_votes(self, memory, gates, estimate);
    bool wins = !votes.is_unheard && votes.for_it > votes.against && (votes.for_it > 1 || votes.dissent <= VETO);
    /* Under a nonlinear model, only motion shows whether the challenger has the heading right. */
    if (wins && (votes.for_it == 1 || self->filter->layout.system->dynamics.traits.form == FUSION_NONLINEAR)) {
        size_t agreements = fusion_case_testimonies(memory)[votes.first].agreements;
        wins = agreements >= self->longest_burst ||
               (agreements >= AGREEMENTS_ALONE && estimate->time - memory->opened_at >= PATIENCE);
    }
    wins &= votes.refused > 0 && fusion_case_challenger(self, memory)->time == estimate->time;
    if (wins) {
        fusion_estimate_copy(fusion_case_challenger(self, memory), estimate);
        if (fusion_system_is_nonlinear(self->filter->layout.system)) {
            doubt(&self->filter->layout, estimate, SECOND_DOUBT);
        }
        *sensor = self->first_sensor + votes.first;
    }
    memory->open = !wins && votes.refused > 0;
    return wins;
}

void fusion_case_code(const fusion_recovery *self, fusion_case *memory, fusion_codec *codec)
{
    memory->open = true;
    memory->opened_at = fusion_code_signed(codec, 1, memory->opened_at);
    fusion_codec_require(codec, memory->opened_at == FUSION_TIME_NONE || fusion_time_valid(memory->opened_at));
    for (size_t i = 0; i < self->sensor_count; i++) {
        fusion_testimony *own = &fusion_case_testimonies(memory)[i];
        size_t begun = fusion_code_begin(codec, 2);
        own->dissent = (float)fusion_code_number(codec, 1, own->dissent);
        own->spread = (float)fusion_code_number(codec, 2, own->spread);
        own->refusals = (uint32_t)fusion_code_unsigned(codec, 3, own->refusals, UINT32_MAX);
        own->agreements = (uint16_t)fusion_code_unsigned(codec, 4, own->agreements, UINT16_MAX);
        own->misses = (uint8_t)fusion_code_unsigned(codec, 5, own->misses, UINT8_MAX);
        own->openings = (uint8_t)fusion_code_unsigned(codec, 6, own->openings, UINT8_MAX);
        own->locked_out = (uint8_t)fusion_code_unsigned(codec, 7, own->locked_out, 1);
        own->least_nis = (float)fusion_code_number(codec, 8, own->least_nis);
        fusion_code_end(codec, begun);
    }
    if (memory->opened_at != FUSION_TIME_NONE) {
        if (fusion_codec_reads(codec)) {
            fusion_estimate_copy(self->filter->layout.prior, fusion_case_challenger(self, memory));
        }
        fusion_code_estimate(codec, 3, fusion_case_challenger(self, memory), self->filter->layout.depth);
    }
}
