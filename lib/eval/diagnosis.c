#include "eval/diagnosis.h"

#define LEAST_LOGGED_CONTROLS 10 /* fewer rows are a plan, whose last row is meant to hold */

typedef struct {
    const fusion_engine *engine;
    const fusion_system *system;
    fusion_ring *findings;
    fusion_ring *frozen;
    fusion_ring *symptoms;
    fusion_ring *causes;
} diagnosis;

static const fusion_finding *item(const fusion_ring *ring, size_t index)
{
    return fusion_ring_at(ring, index);
}

static void append(fusion_ring *ring, fusion_finding finding)
{
    *(fusion_finding *)fusion_ring_append(ring) = finding;
}

static void gather(diagnosis *self, size_t sensor, const fusion_symptoms *list)
{
    for (size_t i = 0; i < list->count; i++) {
        append(list->at[i].kind == FUSION_SYMPTOM_FROZEN ? self->frozen : self->symptoms,
               (fusion_finding){list->at[i].kind, sensor, list->at[i], .other = sensor});
    }
}

static bool has_sign(const fusion_finding *finding, uint32_t sign)
{
    return (finding->symptom.signs & sign) != 0;
}

static bool is_misfit(const fusion_finding *finding)
{
    return finding->kind == FUSION_SYMPTOM_MISFIT || finding->kind == FUSION_SYMPTOM_APART;
}

/* Where nodes filter alone, no other sensor reaches their innovations. */
static bool can_cause(const diagnosis *self, const fusion_finding *cause, const fusion_finding *effect)
{
    if (cause->sensor == FUSION_NO_SENSOR || cause->sensor == effect->sensor) {
        return true;
    }
    const fusion_engine *engine = self->engine;
    const fusion_method *method = engine->setup.options->method;
    bool is_alone = method->content != FUSION_CONTENT_SAMPLE && !method->feeds_back &&
                    (effect->kind == FUSION_SYMPTOM_MISFIT || effect->kind == FUSION_SYMPTOM_PRIOR);
    return !is_alone &&
           fusion_state_sets_meet(engine->states_behind[cause->sensor], engine->states_behind[effect->sensor]);
}

static fusion_time end_of(const diagnosis *self, const fusion_finding *finding)
{
    fusion_time last = fusion_later(finding->symptom.since, self->engine->evidence[finding->sensor].last);
    return fusion_symptom_holds(&finding->symptom) ? last : finding->symptom.until;
}

static fusion_time halfway(fusion_time from, fusion_time to)
{
    return from + (to - from) / 2;
}

/* Whether most of a misfit lies within a cause's spell. */
static bool covers(const diagnosis *self, const fusion_finding *cause, const fusion_finding *misfit)
{
    fusion_time end = end_of(self, misfit);
    fusion_time from = fusion_later(cause->symptom.since, misfit->symptom.since);
    fusion_time to = fusion_earlier(cause->symptom.until, end);
    return from <= to && to - from >= (end - misfit->symptom.since) / 2;
}

/* A value that stands still is stuck only if the data says that it should not. A wheel at rest reads 0 while another
 * sensor is off by a fixed amount, and any sensor misses for a moment after a sudden stop. */
static bool contradicts(const diagnosis *self, const fusion_finding *misfit, const fusion_finding *frozen)
{
    if (!is_misfit(misfit) || !has_sign(misfit, FUSION_SIGN_ONE_SIDED) || !can_cause(self, frozen, misfit) ||
        !covers(self, frozen, misfit)) {
        return false;
    }
    if (misfit->sensor == frozen->sensor) {
        return end_of(self, misfit) >= halfway(misfit->symptom.since, end_of(self, frozen));
    }
    return frozen->symptom.figures[0] != 0 || has_sign(misfit, FUSION_SIGN_MOVING);
}

static void find_if_stuck(diagnosis *self, fusion_finding frozen)
{
    bool is_stuck = false;
    for (size_t i = 0; i < self->symptoms->count && frozen.other == frozen.sensor; i++) {
        if (contradicts(self, item(self->symptoms, i), &frozen)) {
            frozen.other = item(self->symptoms, i)->sensor;
            is_stuck = true;
        }
    }
    if (is_stuck) {
        append(self->causes, frozen);
    }
}

static void find_spans_apart(diagnosis *self)
{
    const fusion_sensor_evidence *evidence = self->engine->evidence;
    size_t early = FUSION_NO_SENSOR;
    size_t late = FUSION_NO_SENSOR;
    fusion_time ends = FUSION_TIME_NEVER;
    for (size_t i = 0; i < self->system->sensor_count; i++) {
        const fusion_sensor_queue *queue = &self->engine->queues[i];
        fusion_time last = fusion_later(evidence[i].last, queue->watermark); /* a node may thin its last reports out */
        if (evidence[i].first == FUSION_TIME_NEVER) {
            continue;
        }
        if (queue->finished && queue->reports.count == 0 && last < ends) {
            early = i;
            ends = last;
        }
        late = late == FUSION_NO_SENSOR || evidence[i].first > evidence[late].first ? i : late;
    }
    if (early != FUSION_NO_SENSOR && ends < evidence[late].first && self->engine->era == 0) {
        fusion_symptom span = {.since = ends, .until = FUSION_TIME_NEVER};
        append(self->findings, (fusion_finding){FUSION_FINDING_NO_OVERLAP, early, span, late, evidence[late].first});
    }
}

static bool any_misfit_begins(const diagnosis *self, fusion_time from, fusion_time to)
{
    for (size_t i = 0; i < self->symptoms->count; i++) {
        const fusion_finding *misfit = item(self->symptoms, i);
        if (is_misfit(misfit) && misfit->symptom.since >= from && misfit->symptom.since < to) {
            return true;
        }
    }
    return false;
}

/* A control holds its last value, by design. That is a mistake if the table is a log, which has stopped in mid-motion
 * for far longer than it ever paused; or if the samples stop fitting then. */
static void find_controls_apart(diagnosis *self)
{
    const fusion_controls *controls = &self->system->dynamics.controls;
    fusion_time first = FUSION_TIME_NEVER;
    fusion_time last = FUSION_TIME_NONE;
    for (size_t i = 0; i < self->system->sensor_count; i++) {
        first = fusion_earlier(first, self->engine->evidence[i].first);
        last = fusion_later(last, self->engine->evidence[i].last);
    }
    if (controls->row_count == 0 || last == FUSION_TIME_NONE) {
        return;
    }
    fusion_time begin = controls->times[0];
    fusion_time end = controls->times[controls->row_count - 1];
    bool moves = false;
    for (size_t i = 0; i < controls->count; i++) {
        moves |= controls->values[(controls->row_count - 1) * controls->count + i] != 0;
    }
    bool is_over = last > end && (last - end) / 5 > controls->longest_gap && last - end > (end - begin) / 50;
    if (is_over && controls->row_count > 1 &&
        ((moves && controls->row_count >= LEAST_LOGGED_CONTROLS) || any_misfit_begins(self, end, FUSION_TIME_NEVER))) {
        fusion_symptom span = {.since = end, .until = FUSION_TIME_NEVER};
        append(self->causes, (fusion_finding){FUSION_FINDING_CONTROLS_END, FUSION_NO_SENSOR, span, .then = last});
    }
    bool never_begun = last < begin && self->engine->open_from == FUSION_TIME_NEVER;
    bool is_late = first != FUSION_TIME_NONE && first < begin && (begin - first) / 5 > controls->longest_gap;
    if (is_late && (never_begun || (controls->row_count > 1 && any_misfit_begins(self, first, begin)))) {
        fusion_symptom span = {.since = begin, .until = FUSION_TIME_NEVER};
        append(self->causes, (fusion_finding){FUSION_FINDING_CONTROLS_BEGIN, FUSION_NO_SENSOR, span, .then = first});
    }
}

static bool explains(const diagnosis *self, const fusion_finding *cause, const fusion_finding *effect)
{
    if (!can_cause(self, cause, effect)) {
        return false;
    }
    switch (cause->kind) {
    case FUSION_SYMPTOM_PRIOR: /* a wrong prior fades, or holds the estimate to one side */
        return effect->kind != FUSION_SYMPTOM_PRIOR && has_sign(effect, FUSION_SIGN_FROM_START) &&
               (!is_misfit(effect) || !fusion_symptom_holds(&effect->symptom) ||
                has_sign(effect, FUSION_SIGN_ONE_SIDED));
    case FUSION_SYMPTOM_FROZEN:
        return effect->kind == FUSION_SYMPTOM_REFUSED ||
               (effect->symptom.since <= cause->symptom.until && end_of(self, effect) >= cause->symptom.since &&
                (effect->kind != FUSION_SYMPTOM_PRIOR || !has_sign(effect, FUSION_SIGN_FROM_START)));
    case FUSION_FINDING_CONTROLS_END:
        return effect->kind != FUSION_SYMPTOM_PRIOR && end_of(self, effect) >= cause->symptom.since;
    case FUSION_FINDING_CONTROLS_BEGIN:
        return effect->symptom.since < cause->symptom.since;
    default:
        return effect->symptom.since <= cause->symptom.until;
    }
}

static bool is_explained(const diagnosis *self, const fusion_finding *effect)
{
    for (size_t i = 0; i < self->causes->count; i++) {
        if (explains(self, item(self->causes, i), effect)) {
            return true;
        }
    }
    return false;
}

/* Whether another symptom says the same better. */
static bool gives_way(const diagnosis *self, const fusion_finding *own, const fusion_finding *other)
{
    bool same_sensor = own->sensor == other->sensor;
    switch (own->kind) {
    case FUSION_SYMPTOM_UNWRAPPED:
        return same_sensor && other->kind == FUSION_SYMPTOM_DEGREES;
    case FUSION_SYMPTOM_PRIOR: /* second samples that miss prove nothing if all later ones do too */
        return !has_sign(own, FUSION_SIGN_FROM_START) && same_sensor && other->kind == FUSION_SYMPTOM_MISFIT &&
               has_sign(other, FUSION_SIGN_FROM_START) && fusion_symptom_holds(&other->symptom);
    case FUSION_SYMPTOM_REFUSED: /* the fuser counts its node's refusals too, but knows less about them */
        return same_sensor && other->kind == FUSION_SYMPTOM_REFUSED && other->symptom.signs > own->symptom.signs &&
               other->symptom.count >= own->symptom.count;
    case FUSION_SYMPTOM_MISFIT:
        return same_sensor && other->kind == FUSION_SYMPTOM_REFUSED;
    case FUSION_SYMPTOM_APART:
        return (other->kind == FUSION_SYMPTOM_MISFIT || other->kind == FUSION_SYMPTOM_REFUSED) &&
               can_cause(self, other, own);
    default:
        return false;
    }
}

static bool stands(const diagnosis *self, const fusion_finding *finding)
{
    for (size_t i = 0; i < self->symptoms->count; i++) {
        if (gives_way(self, finding, item(self->symptoms, i))) {
            return false;
        }
    }
    return true;
}

/* Of two of a kind, the one that holds is kept, or else the one with more samples. */
static void report(diagnosis *self, const fusion_finding *finding)
{
    for (size_t i = 0; i < self->findings->count; i++) {
        fusion_finding *known = fusion_ring_at(self->findings, i);
        if (known->kind == finding->kind && known->sensor == finding->sensor) {
            bool holds = fusion_symptom_holds(&finding->symptom);
            bool is_better =
                holds != fusion_symptom_holds(&known->symptom) ? holds : finding->symptom.count > known->symptom.count;
            *known = is_better ? *finding : *known;
            return;
        }
    }
    append(self->findings, *finding);
}

static bool is_in_wrong_terms(const fusion_finding *symptom)
{
    return symptom->kind == FUSION_SYMPTOM_DEGREES || symptom->kind == FUSION_SYMPTOM_UNWRAPPED ||
           symptom->kind == FUSION_SYMPTOM_FAR;
}

/* A gate that shuts a sensor out for a while does its job. And only in a linear system is a node's own estimate sure
 * to agree with the fused one. */
static bool is_finding(const diagnosis *self, const fusion_finding *symptom)
{
    const fusion_engine *engine = self->engine;
    switch (symptom->kind) {
    case FUSION_SYMPTOM_MISFIT:
    case FUSION_SYMPTOM_APART:
    case FUSION_SYMPTOM_REFUSED:
        return !has_sign(symptom, FUSION_SIGN_SHUT_OUT) &&
               (symptom->kind != FUSION_SYMPTOM_APART || engine->evidence[symptom->sensor].watch.is_linear) &&
               !is_explained(self, symptom) && stands(self, symptom);
    case FUSION_SYMPTOM_FAILED:
        return engine->queues[symptom->sensor].counts.used + engine->queues[symptom->sensor].counts.gated == 0;
    case FUSION_SYMPTOM_REPEATS:
    case FUSION_SYMPTOM_HELD:
    case FUSION_SYMPTOM_AMBIGUOUS:
    case FUSION_SYMPTOM_RECOVERED:
        return true;
    default:
        return false;
    }
}

static fusion_ring *emptied(fusion_ring *ring)
{
    ring->item_size = sizeof(fusion_finding);
    ring->count = 0;
    return ring;
}

void fusion_diagnose(const fusion_engine *engine, fusion_diagnosis *result)
{
    diagnosis self = {engine,
                      engine->setup.system,
                      emptied(&result->findings),
                      emptied(&result->frozen),
                      emptied(&result->symptoms),
                      emptied(&result->causes)};
    for (size_t i = 0; i < self.system->sensor_count; i++) {
        fusion_symptoms own;
        fusion_watch_symptoms(&engine->evidence[i].watch, &own);
        gather(&self, i, &own);
        gather(&self, i, &engine->evidence[i].at_node);
    }
    find_spans_apart(&self);
    find_controls_apart(&self);
    for (size_t i = 0; i < self.symptoms->count; i++) {
        if (is_in_wrong_terms(item(self.symptoms, i)) && stands(&self, item(self.symptoms, i))) {
            append(self.causes, *item(self.symptoms, i));
        }
    }
    for (size_t i = 0; i < self.frozen->count; i++) {
        find_if_stuck(&self, *item(self.frozen, i));
    }
    for (size_t i = 0; i < self.symptoms->count; i++) {
        const fusion_finding *prior = item(self.symptoms, i);
        if (prior->kind == FUSION_SYMPTOM_PRIOR && !is_explained(&self, prior) && stands(&self, prior)) {
            append(self.causes, *prior);
        }
    }
    for (size_t i = 0; i < self.causes->count; i++) {
        report(&self, item(self.causes, i));
    }
    for (size_t i = 0; i < self.symptoms->count; i++) {
        if (is_finding(&self, item(self.symptoms, i))) {
            report(&self, item(self.symptoms, i));
        }
    }
}

void fusion_diagnosis_clear(fusion_diagnosis *result)
{
    fusion_ring_clear(&result->findings);
    fusion_ring_clear(&result->frozen);
    fusion_ring_clear(&result->symptoms);
    fusion_ring_clear(&result->causes);
}
