#include "output/warnings.h"

#include "base/memory.h"
#include "os/log.h"

#include <stdlib.h>

#define PROBATION (2 * FUSION_SECOND)

struct fusion_warning_mark {
    uint64_t review; /* the last that had the finding */
    fusion_time found_at;
    fusion_time logged_since; /* the beginning of the spell that was logged */
    bool counts;
    bool is_logged;
};

static const fusion_finding *finding_at(const fusion_warnings *self, size_t index)
{
    return fusion_ring_at(&self->diagnosis.findings, index);
}

static struct fusion_warning_mark *mark_of(const fusion_warnings *self, const fusion_finding *finding)
{
    return &self->marks[(finding->sensor != FUSION_NO_SENSOR ? finding->sensor : 0) * FUSION_FINDING_KINDS +
                        finding->kind];
}

static fusion_warning_text text_of(const fusion_warnings *self, const fusion_finding *finding)
{
    return fusion_finding_text(self->engine->setup.system, self->inputs, finding);
}

void fusion_warnings_clear(fusion_warnings *warnings)
{
    fusion_diagnosis_clear(&warnings->diagnosis);
    free(warnings->marks);
}

void fusion_warnings_review(fusion_warnings *warnings, fusion_time now)
{
    if (warnings->marks == NULL) {
        warnings->marks =
            fusion_alloc(warnings->engine->setup.system->sensor_count * FUSION_FINDING_KINDS, sizeof *warnings->marks);
    }
    fusion_diagnose(warnings->engine, &warnings->diagnosis);
    warnings->reviews++;
    for (size_t i = 0; i < warnings->diagnosis.findings.count; i++) {
        struct fusion_warning_mark *mark = mark_of(warnings, finding_at(warnings, i));
        mark->found_at = mark->review > 0 && mark->review + 1 == warnings->reviews ? mark->found_at : now;
        mark->review = warnings->reviews;
        mark->counts =
            now == FUSION_TIME_NEVER || mark->found_at <= now - PROBATION || mark->found_at == FUSION_TIME_NEVER;
    }
}

void fusion_warnings_conclude(fusion_warnings *warnings)
{
    fusion_warnings_review(warnings, FUSION_TIME_NEVER);
}

void fusion_warnings_log(fusion_warnings *warnings)
{
    size_t count = 0;
    for (size_t i = 0; i < warnings->diagnosis.findings.count; i++) {
        const fusion_finding *finding = finding_at(warnings, i);
        struct fusion_warning_mark *mark = mark_of(warnings, finding);
        if (!mark->counts || (mark->is_logged && finding->symptom.since <= mark->logged_since) ||
            finding->kind == FUSION_SYMPTOM_AMBIGUOUS || finding->kind == FUSION_SYMPTOM_RECOVERED) {
            continue;
        }
        mark->is_logged = true;
        mark->logged_since = finding->symptom.since;
        if (count++ < FUSION_MOST_WARNINGS) {
            fusion_log(FUSION_LOG_WARNING, "%s", text_of(warnings, finding).message.text);
        }
    }
    if (count > FUSION_MOST_WARNINGS) {
        fusion_log(FUSION_LOG_WARNING, "and %zu more warnings like these", count - FUSION_MOST_WARNINGS);
    }
}

static bool is_listed(const fusion_warnings *self, const fusion_finding *finding, bool only_holding)
{
    return mark_of(self, finding)->counts && (!only_holding || fusion_symptom_holds(&finding->symptom));
}

json_t *fusion_warnings_json(const fusion_warnings *warnings, bool only_holding)
{
    json_t *list = json_array();
    for (size_t i = 0; i < warnings->diagnosis.findings.count && json_array_size(list) < FUSION_MOST_WARNINGS; i++) {
        const fusion_finding *finding = finding_at(warnings, i);
        if (is_listed(warnings, finding, only_holding)) {
            fusion_warning_text text = text_of(warnings, finding);
            bool has_sensor = finding->sensor != FUSION_NO_SENSOR && finding->kind != FUSION_SYMPTOM_AMBIGUOUS;
            const char *sensor = has_sensor ? warnings->engine->setup.system->sensors[finding->sensor].name : NULL;
            json_array_append_new(list, json_pack("{ss ss? ss ss}", "kind", fusion_finding_kind_name(finding->kind),
                                                  "sensor", sensor, "key", text.key, "text", text.message.text));
        }
    }
    return list;
}

size_t fusion_warnings_count(const fusion_warnings *warnings, unsigned kind)
{
    size_t count = 0;
    for (size_t i = 0; i < warnings->diagnosis.findings.count; i++) {
        count += finding_at(warnings, i)->kind == kind && is_listed(warnings, finding_at(warnings, i), true) ? 1 : 0;
    }
    return count;
}

bool fusion_warnings_check_run(const fusion_warnings *warnings, fusion_error *error)
{
    const fusion_engine *engine = warnings->engine;
    for (size_t i = 0; i < engine->setup.system->sensor_count; i++) {
        if (engine->queues[i].counts.used + engine->queues[i].counts.gated > 0) {
            return true;
        }
    }
    for (size_t i = 0; i < warnings->diagnosis.findings.count; i++) {
        if (finding_at(warnings, i)->kind == FUSION_SYMPTOM_FAILED) {
            return fusion_fail(error, "every update has failed, so nothing was estimated; check %s",
                               text_of(warnings, finding_at(warnings, i)).key);
        }
    }
    return true;
}
