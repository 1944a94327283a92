/* The network never changes the answer: seeded delay, reordering, duplication, loss, disconnection and restarts, over
 * every method, always end in replay's rows.
 *
 * SEED=N runs one seed alone, with the log on; SEEDS=N sets how many are run. */
#include "support/check.h"
#include "support/process.h"
#include "support/world.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#ifdef __SANITIZE_ADDRESS__
#define DEFAULT_SEEDS 350 /* each takes about four times as long */
#else
#define DEFAULT_SEEDS 1050
#endif
#define DATA_SECONDS 8.0
#define JUMP_SECONDS 3.0
#define FAULT_SECONDS 12.0

static const char *const methods[] = {"centralized",  "sequential",      "feedback",
                                      "non-feedback", "matrix-weighted", "covariance-intersection",
                                      "multiscale"};

typedef struct {
    const char *method;
    size_t sensors;
    bool discrete;
    bool nonlinear;
    bool vague; /* the prior is so wide that the start gets fitted */
    bool gated;
    bool jumps; /* the truth does, so that the gates lock the sensors out */
    bool coloured;
    bool tracks;
    bool storage;
    bool disordered;
    bool thinned;
    bool live[WORLD_NODES];
    bool any_live;
} scenario;

static bool chance(fusion_random *random, double probability)
{
    return fusion_random_uniform(random) < probability;
}

static bool is(const scenario *plan, const char *method)
{
    return strcmp(plan->method, method) == 0;
}

static scenario choose_scenario(uint64_t seed, fusion_random *random)
{
    scenario plan = {.method = methods[seed % 7], .sensors = 1 + fusion_random_below(random, 4)};
    double live_share = (double[]){0, 1, 1, 0.5}[fusion_random_below(random, 4)];
    for (size_t i = 0; i < plan.sensors; i++) {
        plan.live[i] = chance(random, live_share);
        plan.any_live |= plan.live[i];
    }
    bool may_depend_on_prior = !is(&plan, "feedback") || !plan.any_live; /* the promise's one exception */
    plan.discrete = is(&plan, "multiscale") || chance(random, 0.3);
    plan.nonlinear = may_depend_on_prior && chance(random, 0.4);
    plan.gated = may_depend_on_prior && chance(random, 0.5);
    plan.coloured = plan.discrete && chance(random, 0.3);
    plan.tracks = chance(random, 0.2);
    plan.storage = chance(random, 0.6);
    plan.disordered = chance(random, 0.3);
    plan.thinned = !plan.disordered && chance(random, 0.5);
    plan.vague = plan.nonlinear && chance(random, 0.5);
    plan.jumps = plan.gated && chance(random, 0.5);
    return plan;
}

static char *system_text(const scenario *plan, fusion_random *random)
{
    char *text = text_of("state: {initial: {x: %d, v: 0}, covariance: [%d, 1]%s}\n"
                         "fusion: {method: %s, max_delay: 300s, block: 2, lag: 1, weights: %s}\n",
                         plan->vague ? 30 : 0, plan->vague ? 900 : 4, chance(random, 0.5) ? ", time: 0" : "",
                         plan->method, chance(random, 0.3) ? "min-trace" : "fast");
    static const char *const rules[] = {"{every: 3}", "{period: 700ms}", "{threshold: 1.5, every: 8}"};
    text = text_of("%.*s, batch: %dms, report: %s}\n", (int)strlen(text) - 2, text, chance(random, 0.3) ? 400 : 0,
                   plan->thinned ? rules[fusion_random_below(random, 3)] : "null");
    const char *drag = plan->nonlinear ? "sin(v)" : "v";
    text =
        plan->discrete
            ? text_of(
                  "%smodel: {step: 0.1, next: {x: x + 0.1*v, v: v - 0.01*%s}, noise: {covariance: [0.001, 0.02]%s}}\n",
                  text, drag, plan->coloured ? ", correlation: 0.4" : "")
            : text_of("%smodel: {rate: {x: v, v: -0.1*%s}, noise: {covariance: [0, 0.2]}}\n", text, drag);
    text = text_of("%ssensors:\n", text);
    bool colours_sensors = is(plan, "sequential") || is(plan, "multiscale") || is(plan, "covariance-intersection");
    for (size_t i = 0; i < plan->sensors; i++) {
        text = text_of(
            "%s  s%zu: {measures: {a: %s%s}, noise: {std: 0.3%s}%s%s%s}\n", text, i,
            plan->nonlinear ? (plan->vague ? "x + 0.01*x^3" : "x + 0.1*sin(x)") : "x", i == 1 ? ", b: v" : "",
            plan->coloured && colours_sensors && i == 0 ? ", correlation: 0.5" : "", plan->gated ? ", gate: 0.99" : "",
            is(plan, "multiscale") && i == 2 ? ", window: [0.5, 0.5]" : "", plan->disordered ? ", reorder: 3s" : "");
    }
    return text;
}

static void swap_with_previous(fusion_ring *rows)
{
    world_row *last = fusion_ring_at(rows, rows->count - 1);
    world_row *before = fusion_ring_at(rows, rows->count - 2);
    world_row moved = *before;
    *before = *last;
    *last = moved;
    last->available = before->available;
}

/* Times lie on a coarse grid, so that sensors often share an epoch and sometimes repeat one. */
static void write_rows(world *w, const scenario *plan, size_t node)
{
    fusion_random *random = &w->random;
    double longest_gap = (double[]){4, 8, 20}[fusion_random_below(random, 3)];
    bool swapped = false;
    for (int tick = 1; tick * 0.05 < DATA_SECONDS; tick += (int)(fusion_random_uniform(random) * longest_gap)) {
        double time = tick * 0.05;
        double value = sin(time) + 0.3 * fusion_random_normal(random) + (chance(random, 0.1) ? 5 : 0);
        value += plan->jumps && time > JUMP_SECONDS ? 20 : 0;
        world_row *row = world_add(w, node, plan->live[node] ? seconds(time) : 0, seconds(time), value);
        row->values[0] = chance(random, 0.03) ? INFINITY : value;
        row->values[1] = chance(random, 0.1) ? NAN : cos(time);
        row->track[0] = (char)(plan->tracks ? 'a' + fusion_random_below(random, 4) : 0);
        swapped =
            !swapped && plan->disordered && plan->live[node] && w->nodes[node].rows.count > 1 && chance(random, 0.2);
        if (swapped) {
            swap_with_previous(&w->nodes[node].rows);
        }
    }
}

/* A node's memory of recent samples is not stored, so only nodes with ordered input are killed. */
static void cause_a_fault(world *w, const scenario *plan)
{
    size_t node = fusion_random_below(&w->random, plan->sensors);
    fusion_time pause = seconds(pow(fusion_random_uniform(&w->random), 3) * 8);
    size_t kind = fusion_random_below(&w->random, 3);
    if (kind == 0 && plan->storage) {
        world_kill_daemon(w, pause);
    } else if (kind == 1 && plan->storage && !plan->disordered) {
        world_kill_node(w, node, pause);
    } else {
        world_cut(w, node, pause, chance(&w->random, 0.5));
    }
}

static world *build_world(uint64_t seed, scenario *plan)
{
    fusion_random random = fusion_random_seeded(seed, 1);
    *plan = choose_scenario(seed, &random);
    world *w = world_new(system_text(plan, &random), plan->storage, seed);
    fusion_track_settings tracks = {plan->tracks, seconds(1.5), plan->any_live && is(plan, "feedback") ? 4 : 3};
    w->config->tracks = tracks;
    w->starts_at = seconds(fusion_random_uniform(&random));
    for (size_t i = 0; i < plan->sensors; i++) {
        w->nodes[i].config->tracks = tracks;
        w->nodes[i].recording = !plan->live[i];
        w->nodes[i].starts_at = seconds(fusion_random_uniform(&random));
        w->nodes[i].latency = seconds(0.001 + pow(fusion_random_uniform(&random), 3) * 0.3);
        write_rows(w, plan, i);
    }
    w->jitter = chance(&random, 0.7) ? seconds(0.6) : 0;
    w->loss = chance(&random, 0.5) ? 0.05 : 0;
    w->duplication = chance(&random, 0.5) ? 0.1 : 0;
    w->abrupt_kills = plan->storage && !plan->disordered ? 0.001 : 0;
    return w;
}

static bool counts_add_up(const world *w)
{
    for (size_t i = 0; i < w->node_count; i++) {
        fusion_counts counts = world_counts(w, i);
        uint64_t total = counts.used + counts.gated + counts.late + counts.malformed + counts.dropped;
        if (total != w->nodes[i].rows.count) {
            print_error("sensor %zu has %zu rows, and counted %" PRIu64 "\n", i, w->nodes[i].rows.count, total);
            return false;
        }
    }
    return true;
}

/* Counts the seeds that had each kind of ruling. */
static bool run_seed(uint64_t seed, size_t *ruled)
{
    scenario plan;
    world *w = build_world(seed, &plan);
    while (w->now < seconds(FAULT_SECONDS)) {
        world_run(w, w->now + seconds(fusion_random_uniform(&w->random) * 3));
        cause_a_fault(w, &plan);
    }
    w->abrupt_kills = w->loss = 0;
    world_finish(w);
    /* Late feedback gives a node another prior, which changes the rounding but no more. */
    double tolerance = is(&plan, "feedback") && plan.any_live ? 1e-10 : 0;
    const char *expected = world_replay(w);
    bool good = count_lines(expected) > 1 && rows_agree(world_rows(w), expected, tolerance) && counts_add_up(w) &&
                (!plan.storage || rows_agree(world_replay_recording(w), expected, tolerance));
    for (size_t kind = 0; kind <= FUSION_INFLATED; kind++) {
        ruled[kind] += w->replayed_rulings[kind] > 0 ? 1 : 0;
    }
    if (!good) {
        print_error("seed %" PRIu64 " fails under %s%s%s%s%s; run it alone with SEED=%" PRIu64 "\n", seed, plan.method,
                    plan.any_live ? ", live" : "", plan.storage ? ", storage" : "", plan.tracks ? ", tracks" : "",
                    plan.disordered ? ", disordered" : "", seed);
    }
    world_destroy(w);
    return good;
}

static uint64_t current_seed;

static void every_seed_gives_replays_rows(void **state)
{
    (void)state;
    const char *only = getenv("SEED");
    const char *count = getenv("SEEDS");
    uint64_t first = only != NULL ? strtoull(only, NULL, 10) : 0;
    uint64_t end = only != NULL ? first + 1 : (count != NULL ? strtoull(count, NULL, 10) : DEFAULT_SEEDS);
    size_t failures = 0;
    size_t ruled[FUSION_INFLATED + 1] = {0};
    fusion_log_start("world", only != NULL ? FUSION_LOG_INFO : FUSION_LOG_ERROR);
    for (current_seed = first; current_seed < end && failures < 10; current_seed++) {
        failures += run_seed(current_seed, ruled) ? 0 : 1;
    }
    assert_int_equal(failures, 0);
    print_message("%zu seeds had their start fitted, and %zu recovered\n", ruled[FUSION_REFITTED],
                  ruled[FUSION_RECOVERED]);
    assert_true(ruled[FUSION_REFITTED] >= (end - first) / 50 && ruled[FUSION_RECOVERED] >= (end - first) / 50);
}

int main(void)
{
    const struct CMUnitTest tests[] = {scene_test(every_seed_gives_replays_rows)};
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    if (failed != 0) {
        print_error("stopped at SEED=%" PRIu64 "\n", current_seed);
    }
    return failed;
}
