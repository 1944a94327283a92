#include "ctl/compare/json.h"

#include "ctl/compare/setups.h"

#include "output/json.h"
#include "service/daemon/load.h"

#include <math.h>

#define AS_ACCURATE 0.005 /* errors that differ by less than this share are a tie */

static json_t *number_if(bool known, double value)
{
    return fusion_json_number(known ? value : NAN);
}

static json_t *flow_json(flow rates)
{
    return json_pack("{so so so}", "messages", fusion_json_number(rates.messages), "scalars",
                     fusion_json_number(rates.scalars), "wire_bytes", fusion_json_number(rates.wire_bytes));
}

static flow flow_sum(flow a, flow b)
{
    return (flow){a.messages + b.messages, a.scalars + b.scalars, a.wire_bytes + b.wire_bytes};
}

static double link_bytes(const node_load *node)
{
    return node->up.wire_bytes + node->down.wire_bytes;
}

static size_t busiest_node(const comparison *study, const setup *choice)
{
    size_t busiest = 0;
    for (size_t i = 0; i < study->config->system.sensor_count; i++) {
        busiest = link_bytes(&choice->nodes[i]) > link_bytes(&choice->nodes[busiest]) ? i : busiest;
    }
    return busiest;
}

static double busiest_bytes(const comparison *study, const setup *choice)
{
    return link_bytes(&choice->nodes[busiest_node(study, choice)]);
}

static json_t *load_json(const comparison *study, const setup *choice)
{
    const fusion_system *system = &study->config->system;
    if (!choice->is_measured) {
        return json_pack("{sn sn sn sn}", "up", "down", "busiest_node", "nodes");
    }
    json_t *nodes = json_object();
    flow up = {0};
    flow down = {0};
    for (size_t i = 0; i < system->sensor_count; i++) {
        const node_load *node = &choice->nodes[i];
        json_object_set_new(nodes, system->sensors[i].name,
                            json_pack("{so so}", "up", flow_json(node->up), "down", flow_json(node->down)));
        up = flow_sum(up, node->up);
        down = flow_sum(down, node->down);
    }
    return json_pack("{so so s{ss so} so}", "up", flow_json(up), "down", flow_json(down), "busiest_node", "name",
                     system->sensors[busiest_node(study, choice)].name, "wire_bytes",
                     fusion_json_number(busiest_bytes(study, choice)), "nodes", nodes);
}

static json_t *error_json(const comparison *study, const fusion_score *sums)
{
    const data_set *data = &study->data;
    json_t *states = json_object();
    for (size_t i = 0; i < data->scored.count; i++) {
        json_object_set_new(states, study->config->system.state_names[data->scored.states[i]],
                            fusion_json_number(fusion_score_state_rmse(sums, i)));
    }
    return json_pack("{so so so}", "rmse", number_if(data_has_truth(data), fusion_score_rmse(sums)), "distance",
                     number_if(!data_has_truth(data), fusion_score_rmse(sums)), "by_state", states);
}

static json_t *verdict_json(const comparison *study, const setup *choice)
{
    static const char *const verdicts[] = {"unknown", "consistent", "conservative", "overconfident", "diverged"};
    const fusion_score *sums = &choice->result.score;
    const fusion_block_mean *statistic = fusion_judged_statistic(&study->experiment, &choice->result);
    fusion_mean_bounds bounds = isnan(fusion_mean_of(statistic))
                                    ? (fusion_mean_bounds){NAN, NAN}
                                    : fusion_statistic_bounds(&study->experiment, &choice->result, statistic);
    return json_pack("{so so so s{so so} ss ss?}", "nees", fusion_json_number(fusion_mean_of(&sums->nees)), "nis",
                     fusion_json_number(fusion_mean_of(&sums->nis)), "gated",
                     fusion_json_number((double)sums->refused / (double)sums->innovations), "bounds", "low",
                     fusion_json_number(bounds.low), "high", fusion_json_number(bounds.high), "verdict",
                     verdicts[choice->result.verdict], "cause",
                     choice->result.cause.text[0] != '\0' ? choice->result.cause.text : NULL);
}

static json_t *setup_json(const comparison *study, const setup *choice)
{
    fusion_report_rule rule = choice->rule;
    bool weighs = choice->options.method->takes_weights;
    json_t *json = json_pack(
        "{ss ss ss? ss? so so so so so}", "name", choice->name, "method", choice->options.method->name, "variant",
        choice->change, "weights", weighs ? setup_weights(choice) : NULL, "every",
        rule.every > 0 ? json_integer((json_int_t)rule.every) : json_null(), "period",
        number_if(rule.period > 0, fusion_seconds(rule.period)), "threshold",
        number_if(rule.threshold > 0, rule.threshold), "batch",
        number_if(choice->batch > 0, fusion_seconds(choice->batch)), "settings", setup_settings(study, choice));
    json_object_update_new(json, error_json(study, &choice->result.score));
    json_object_update_new(json, verdict_json(study, choice));
    json_object_update_new(json, load_json(study, choice));
    json_object_update_new(json, json_pack("{s{so so} so}", "cpu", "nodes", fusion_json_number(choice->timing.node_cpu),
                                           "centre", fusion_json_number(choice->timing.fuser_cpu), "latency",
                                           fusion_json_number(choice->timing.latency)));
    return json;
}

static json_t *best_alone_json(const comparison *study)
{
    const fusion_system *system = &study->config->system;
    size_t best = 0;
    for (size_t i = 0; i < system->sensor_count; i++) {
        double least = fusion_score_rmse(&study->alone[best]);
        best = fusion_score_rmse(&study->alone[i]) < least || isnan(least) ? i : best;
    }
    json_t *json = json_pack("{ss}", "name", system->sensors[best].name);
    json_object_update_new(json, error_json(study, &study->alone[best]));
    return json;
}

/* Of two that are as accurate, the one that waits less, and then the one that sends less. */
static bool is_better(const comparison *study, const setup *a, const setup *b)
{
    double first = fusion_score_rmse(&a->result.score);
    double second = fusion_score_rmse(&b->result.score);
    double scale =
        data_has_truth(&study->data) ? second : sqrt(fusion_mean_of(&study->reference.result.score.variance));
    if (fabs(first - second) > AS_ACCURATE * scale) {
        return first < second;
    }
    if (a->batch != b->batch) {
        return a->batch < b->batch;
    }
    double saving = 1 - busiest_bytes(study, a) / busiest_bytes(study, b);
    return fabs(saving) > 0.02 ? saving > 0 : a->options.method == study->config->options.method;
}

static const char *name_of(const setup *choice)
{
    return choice != NULL ? choice->name : NULL;
}

static json_t *budget_json(const comparison *study)
{
    const setup *best = NULL;
    const setup *doubtful = NULL;
    const setup *lightest = NULL;
    for (size_t i = 0; i < study->count; i++) {
        const setup *choice = &study->setups[i];
        if (!choice->is_measured || choice->result.verdict == FUSION_DIVERGED) {
            continue;
        }
        bool is_sound = choice->result.verdict == FUSION_CONSISTENT || choice->result.verdict == FUSION_CONSERVATIVE;
        const setup **leader = is_sound ? &best : &doubtful;
        if (busiest_bytes(study, choice) <= study->budget && (*leader == NULL || is_better(study, choice, *leader))) {
            *leader = choice;
        }
        if (is_sound && (lightest == NULL || busiest_bytes(study, choice) < busiest_bytes(study, lightest))) {
            lightest = choice;
        }
    }
    if (best != NULL && doubtful != NULL &&
        fusion_score_rmse(&best->result.score) <= fusion_score_rmse(&doubtful->result.score)) {
        doubtful = NULL;
    }
    return json_pack("{sf ss? so ss? ss?}", "bytes_per_second", study->budget, "choice", name_of(best), "settings",
                     best != NULL ? setup_settings(study, best) : json_null(), "lightest_consistent", name_of(lightest),
                     "best_inconsistent", name_of(doubtful));
}

static json_t *path_json(const char *path)
{
    json_t *json = path != NULL ? json_string(path) : NULL; /* which fails unless it is UTF-8 */
    return json != NULL ? json : json_null();
}

static json_t *data_json(const comparison *study)
{
    const data_set *data = &study->data;
    json_t *states = json_array();
    for (size_t i = 0; i < data->scored.count; i++) {
        json_array_append_new(states, json_string(study->config->system.state_names[data->scored.states[i]]));
    }
    uint64_t samples = 0;
    for (size_t i = 0; i < study->config->system.sensor_count; i++) {
        samples += data->samples[i];
    }
    const scoring_point *first = fusion_ring_at(&data->points, 0);
    const scoring_point *last = fusion_ring_at(&data->points, data->points.count - 1);
    return json_pack(
        "{ss sI so sI so sb so sf sf}", "source", data->is_simulated ? "simulated" : "recorded", "runs",
        (json_int_t)data->runs, "seed", data->is_simulated ? json_integer((json_int_t)data->seed) : json_null(),
        "samples", (json_int_t)samples, "truth", path_json(data->truth_path), "truth_is_coarse", data->truth_is_coarse,
        "states", states, "from", fusion_seconds(first->time), "to", fusion_seconds(last->time));
}

json_t *comparison_json(const comparison *study)
{
    bool has_truth = data_has_truth(&study->data);
    json_t *setups = json_array();
    for (size_t i = 0; i < study->count; i++) {
        json_array_append_new(setups, setup_json(study, &study->setups[i]));
    }
    return json_pack("{so so ss ss ss so so sO so}", "file", path_json(study->config->path), "data", data_json(study),
                     "accuracy", has_truth ? "rmse" : "distance", "statistic", has_truth ? "nees" : "nis", "reference",
                     study->reference.name, "setups", setups, "best_single_sensor", best_alone_json(study), "skipped",
                     study->skipped, "budget", study->budget > 0 ? budget_json(study) : json_null());
}
