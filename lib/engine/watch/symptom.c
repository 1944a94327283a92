#include "engine/watch/symptom.h"

#define SPELLS_OF_A_KIND 4

_Static_assert(FUSION_MOST_SYMPTOMS >= FUSION_SYMPTOM_KINDS + 3 * (SPELLS_OF_A_KIND - 1), "three kinds have spells");

bool fusion_symptoms_add_spell(fusion_symptoms *list, const fusion_symptom *spell)
{
    size_t of_kind = 0;
    fusion_symptom *place = NULL;
    for (fusion_symptom *other = list->at; other < list->at + list->count; other++) {
        of_kind += other->kind == spell->kind ? 1 : 0;
        if (other->kind == spell->kind && !fusion_symptom_holds(other) &&
            (place == NULL || other->count < place->count)) {
            place = other;
        }
    }
    place = of_kind < SPELLS_OF_A_KIND ? &list->at[list->count++] : place;
    if (place != NULL) {
        *place = *spell;
    }
    return place != NULL;
}

fusion_symptom *fusion_symptoms_find_spell(fusion_symptoms *list, fusion_symptom_kind kind, fusion_time since)
{
    for (fusion_symptom *spell = list->at; spell < list->at + list->count; spell++) {
        if (spell->kind == kind && spell->since == since && fusion_symptom_holds(spell)) {
            return spell;
        }
    }
    return NULL;
}

bool fusion_symptom_valid(const fusion_system *system, size_t sensor, const fusion_symptom *symptom)
{
    size_t indices =
        symptom->kind == FUSION_SYMPTOM_AMBIGUOUS ? system->state_count : system->sensors[sensor].value_count;
    return symptom->kind < FUSION_SYMPTOM_KINDS && symptom->index < indices && fusion_time_valid(symptom->since) &&
           (fusion_symptom_holds(symptom) || fusion_time_valid(symptom->until)) && isfinite(symptom->figures[0]) &&
           isfinite(symptom->figures[1]);
}
