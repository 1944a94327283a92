#include "model/structure.h"

#include "base/memory.h"
#include "model/expression_terms.h"

#include <stdlib.h>

static bool is_unit(const fusion_term *term)
{
    return term->kind == TERM_NUMBER && fabs(term->number) == 1;
}

/* Whether the term at `place` is a sum with plus or minus an angle state in it; or, without `is_angle`, an atan2. */
static bool has_summand(const fusion_term *terms, size_t place, const bool *is_angle)
{
    for (;;) {
        const fusion_term *term = &terms[place];
        bool is_sum = term->kind == TERM_ADD || term->kind == TERM_SUBTRACT;
        bool is_product = term->kind == TERM_MULTIPLY;
        if (is_sum && has_summand(terms, term->right, is_angle)) {
            return true;
        }
        if (is_sum || term->kind == TERM_NEGATE || (is_product && is_unit(&terms[term->right]))) {
            place = term->left;
        } else if (is_product && is_unit(&terms[term->left])) {
            place = term->right;
        } else {
            return is_angle != NULL ? term->kind == TERM_STATE && is_angle[term->left] : term->kind == TERM_ATAN2;
        }
    }
}

bool fusion_value_follows_angle(const fusion_system *system, const fusion_sensor *sensor, size_t value)
{
    double turns = 0; /* by which a window's value jumps */
    for (size_t i = 0; i < sensor->tap_count; i++) {
        turns += sensor->taps[i];
    }
    const fusion_expression *measure = sensor->measures[value];
    return (sensor->tap_count == 0 || fabs(fabs(turns) - 1) < 1e-9) &&
           has_summand(measure->terms, measure->count - 1, system->is_angle);
}

bool fusion_value_is_in_radians(const fusion_sensor *sensor, size_t value)
{
    const fusion_expression *measure = sensor->measures[value];
    return sensor->space.kinds[value] == FUSION_CIRCLE || has_summand(measure->terms, measure->count - 1, NULL);
}

bool fusion_system_is_linear(const fusion_system *system)
{
    bool linear = system->dynamics.traits.form != FUSION_NONLINEAR;
    for (size_t i = 0; i < system->sensor_count; i++) {
        linear &= system->sensors[i].traits.form != FUSION_NONLINEAR;
    }
    return linear;
}

static void join(fusion_state_set *set, fusion_state_set other)
{
    for (size_t i = 0; i < FUSION_COUNT(set->bits); i++) {
        set->bits[i] |= other.bits[i];
    }
}

static void join_named(fusion_state_set *set, const fusion_expression *expression, const fusion_state_set *per_state)
{
    for (size_t i = 0; i < expression->count; i++) {
        if (expression->terms[i].kind == TERM_STATE) {
            join(set, per_state[expression->terms[i].left]);
        }
    }
}

fusion_state_set *fusion_states_behind_sensors(const fusion_system *system)
{
    size_t n = system->state_count;
    fusion_state_set behind[FUSION_MAX_STATES] = {0};
    for (size_t i = 0; i < n; i++) {
        behind[i].bits[i / 64] = UINT64_C(1) << (i % 64);
    }
    for (size_t round = 0; round < n; round++) { /* no chain of states is longer */
        for (size_t i = 0; i < n; i++) {
            join_named(&behind[i], system->dynamics.equations[i], behind);
        }
    }
    fusion_state_set *sets = fusion_alloc(system->sensor_count, sizeof *sets);
    for (size_t i = 0; i < system->sensor_count; i++) {
        for (size_t k = 0; k < system->sensors[i].value_count; k++) {
            join_named(&sets[i], system->sensors[i].measures[k], behind);
        }
    }
    return sets;
}

bool fusion_state_sets_meet(fusion_state_set a, fusion_state_set b)
{
    uint64_t common = 0;
    for (size_t i = 0; i < FUSION_COUNT(a.bits); i++) {
        common |= a.bits[i] & b.bits[i];
    }
    return common != 0;
}
