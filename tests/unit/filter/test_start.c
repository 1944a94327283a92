/* state.start: auto. Random range, bearing and heading systems converge from vague priors, and a filter that is right
 * keeps its rows. */
#include "base/memory.h"
#include "base/random.h"
#include "methods/local.h"
#include "support/trial.h"

#include <math.h>

#define SEEDS 100

/* A system without its `state`, its data, and the truth at each tenth of a second. */
typedef struct {
    fusion_random random;
    const char *rest;
    const char *vague; /* two versions of `state` */
    const char *informed;
    readings data;
    size_t steps;
    double truth[400][2];
} scene;

static double between(scene *s, double low, double high)
{
    return low + (high - low) * fusion_random_uniform(&s->random);
}

static double noise(scene *s, double std)
{
    return std * fusion_random_normal(&s->random);
}

static bool chance(scene *s, double probability)
{
    return fusion_random_uniform(&s->random) < probability;
}

/* A point that drifts in the plane, within `reach` of the origin at first. The vague prior is up to 300 times as wide,
 * and lies at `special` or anywhere. */
static void drift(scene *s, double reach, const double special[2])
{
    double x[] = {between(s, -reach, reach), between(s, -reach, reach)};
    double v[] = {noise(s, 1), noise(s, 1)};
    double width = reach * pow(10, between(s, 0, 2.5));
    bool is_special = chance(s, 0.4);
    s->vague = pool_text("initial: {x: %.17g, y: %.17g, vx: 0, vy: 0}, covariance: [%g, %g, 9, 9]",
                         is_special ? special[0] : x[0] + noise(s, width),
                         is_special ? special[1] : x[1] + noise(s, width), 4 * width * width, 4 * width * width);
    s->informed = pool_text("initial: {x: %g, y: %g, vx: %g, vy: %g}, covariance: 0.25", x[0] + noise(s, 0.5),
                            x[1] + noise(s, 0.5), v[0] + noise(s, 0.5), v[1] + noise(s, 0.5));
    s->rest = "model: {rate: {x: vx, y: vy}, noise: {covariance: [0, 0, 0.1, 0.1]}}\nsensors:\n";
    s->steps = 50;
    for (size_t i = 0; i < 2 * s->steps; i++) {
        s->truth[i / 2][i % 2] = x[i % 2];
        double push = noise(s, 0.1);
        x[i % 2] += 0.1 * (v[i % 2] + push / 2);
        v[i % 2] += push;
    }
}

/* Stations on a rough circle. With a gate, one range in twenty is metres too long. */
static void stations(scene *s, bool bearings, double radius, double reach)
{
    size_t count = 3 + fusion_random_below(&s->random, 4);
    double at[6][2] = {{0}};
    for (size_t i = 0; i < count; i++) {
        double angle = 2 * M_PI * ((double)i + between(s, 0, 0.5)) / (double)count;
        at[i][0] = radius * cos(angle) * between(s, 0.6, 1);
        at[i][1] = radius * sin(angle) * between(s, 0.6, 1);
    }
    drift(s, reach, at[0]);
    bool gated = chance(s, 0.5);
    for (size_t i = 0; i < count; i++) {
        const char *kind = bearings ? pool_text("'atan2(y - %.17g, x - %.17g)'}, angles: [z]", at[i][1], at[i][0])
                                    : pool_text("'hypot(x - %.17g, y - %.17g)'}", at[i][0], at[i][1]);
        s->rest = pool_text("%s  s%zu: {measures: {z: %s, noise: {std: %g}%s}\n", s->rest, i, kind,
                            bearings ? 0.01 : 0.1, gated ? ", gate: 0.997" : "");
    }
    for (size_t k = 0; k < s->steps * count; k++) {
        double dx = s->truth[k / count][0] - at[k % count][0];
        double dy = s->truth[k / count][1] - at[k % count][1];
        double outlier = gated && chance(s, 0.05) ? between(s, 2, 20) : 0;
        size_t step = k / count;
        add_reading(&s->data, k % count, 0.1 * (double)step,
                    COLUMN(bearings ? atan2(dy, dx) + noise(s, 0.01) : hypot(dx, dy) + noise(s, 0.1) + outlier));
    }
}

static void range_scene(scene *s)
{
    stations(s, false, 6, 25);
}

static void bearing_scene(scene *s)
{
    stations(s, true, 200, 300);
}

static void radar_scene(scene *s)
{
    drift(s, 3000, (double[]){0, 0});
    s->rest = pool_text(
        "%s  radar: {measures: {r: 'hypot(x, y)', b: 'atan2(y, x)'}, angles: [b], noise: {std: [3, 0.003]}%s}\n",
        s->rest, chance(s, 0.5) ? ", gate: 0.997" : "");
    for (size_t k = 0; k < s->steps; k++) {
        const double *x = s->truth[k];
        add_reading(&s->data, 0, 0.1 * (double)k,
                    COLUMN(hypot(x[0], x[1]) + noise(s, 3), atan2(x[1], x[0]) + noise(s, 0.003)));
    }
}

/* A robot with wheels and a gyro at 10 Hz and GNSS at 1 Hz, which may first stand still for up to 20 s. */
static void heading_scene(scene *s)
{
    double heading = between(s, -M_PI, M_PI);
    double x[] = {noise(s, 10), noise(s, 10)};
    size_t rest = chance(s, 0.5) ? fusion_random_below(&s->random, 200) : 0;
    double speed = rest > 0 ? 0 : 2;
    double turn = 0;
    static const char format[] =
        "initial: {x: 0, y: 0, heading: %g, speed: 0, turn: 0}, angles: [heading], covariance: [400, 400, %g, 4, 0.01]";
    s->vague = pool_text(format, 0.0, 10.0);
    s->informed = pool_text(format, heading + noise(s, 0.05), 0.0025);
    s->rest = pool_text("model: {step: 0.1, next: {x: x + 0.1*speed*cos(heading), y: y + 0.1*speed*sin(heading), "
                        "heading: heading + 0.1*turn},\n"
                        "        noise: {std: [0.01, 0.01, 0, 0.1, 0.01]}}\nsensors:\n"
                        "  wheels: {measures: {speed: speed, turn: turn}, noise: {std: [0.05, 0.005]}}\n"
                        "  gnss: {measures: {x: x, y: y}, noise: {std: 0.5}%s}\n",
                        chance(s, 0.5) ? ", gate: 0.997" : "");
    s->steps = rest + 120;
    for (size_t k = 0; k < s->steps; k++) {
        memcpy(s->truth[k], x, sizeof x);
        add_reading(&s->data, 0, 0.1 * (double)k, COLUMN(speed + noise(s, 0.05), turn + noise(s, 0.005)));
        if (k % 10 == 0) {
            add_reading(&s->data, 1, 0.1 * (double)k, COLUMN(x[0] + noise(s, 0.5), x[1] + noise(s, 0.5)));
        }
        x[0] += 0.1 * speed * cos(heading);
        x[1] += 0.1 * speed * sin(heading);
        heading += 0.1 * turn;
        speed = k < rest ? 0 : fmin(2, speed + 0.1);
        turn += k < rest ? 0 : noise(s, 0.01);
    }
}

static void (*const kinds[])(scene *) = {range_scene, bearing_scene, radar_scene, heading_scene};

static scene *scene_of(size_t kind, size_t seed)
{
    scene *s = pool_alloc(1, sizeof *s);
    s->random = fusion_random_seeded(seed, kind);
    kinds[kind](s);
    return s;
}

static beliefs run_scene(const scene *s, const char *prior, const char *start, const char *method)
{
    return run_text(pool_text("state: {%s, start: %s}\n%s", prior, start, s->rest), method, s->data);
}

/* Over the last half of the run: within five of its own standard deviations, which are not much above those of a filter
 * that was told where to start. */
static bool has_converged(const scene *s, beliefs rows, beliefs informed)
{
    bool good = rows.count == s->steps;
    for (size_t i = 2 * (s->steps - (s->steps > 50 ? 60 : 25)); good && i < 2 * s->steps; i++) {
        double deviation = sqrt((double)AT(rows.at[i / 2].covariance, i % 2, i % 2));
        good = fabs((double)AT(rows.at[i / 2].mean, i % 2, 0) - s->truth[i / 2][i % 2]) < 5 * deviation &&
               deviation < 10 * sqrt((double)AT(informed.at[i / 2].covariance, i % 2, i % 2));
    }
    return good;
}

/* Also, the plain start must fail often, or the scenes would prove nothing. */
static void assert_converges(size_t kind, const char *method, size_t seeds)
{
    size_t plain = 0;
    size_t converged = 0;
    for (size_t seed = 0; seed < seeds; seed++) {
        const scene *s = scene_of(kind, seed);
        beliefs informed = run_scene(s, s->informed, "prior", "sequential");
        beliefs rows = run_scene(s, s->vague, "auto", method);
        plain += has_converged(s, run_scene(s, s->vague, "prior", method), informed);
        converged += has_converged(s, rows, informed);
        assert_int_equal(rows.rulings[FUSION_AMBIGUOUS] + rows.counts.dropped, 0);
        pool_release(NULL);
    }
    print_message("kind %zu under %s: %zu of %zu converge, and %zu with the plain start\n", kind, method, converged,
                  seeds, plain);
    assert_true(100 * converged >= 95 * seeds && 100 * plain < 75 * seeds);
}

static void random_systems_converge_from_vague_priors(void **state)
{
    (void)state;
    for (size_t kind = 0; kind < FUSION_COUNT(kinds); kind++) {
        assert_converges(kind, "sequential", SEEDS);
        assert_converges(kind, "centralized", SEEDS / 5);
        assert_converges(kind, "feedback", SEEDS / 5);
    }
}

static void a_node_that_can_determine_the_state_starts_from_its_own_data(void **state)
{
    (void)state;
    assert_converges(2, "non-feedback", SEEDS / 5);
    assert_converges(2, "matrix-weighted", SEEDS / 5);
    assert_converges(2, "covariance-intersection", SEEDS / 5);
}

static void a_filter_that_is_right_keeps_its_rows_and_gets_no_ruling(void **state)
{
    (void)state;
    for (size_t i = 0; i < FUSION_COUNT(kinds) * SEEDS; i++) {
        const scene *s = scene_of(i / SEEDS, i % SEEDS);
        beliefs rows = run_scene(s, s->informed, "auto", "sequential");
        assert_int_equal(
            rows.rulings[FUSION_REFITTED] + rows.rulings[FUSION_AMBIGUOUS] + rows.rulings[FUSION_RECOVERED], 0);
        assert_beliefs(rows, run_scene(s, s->informed, "prior", "sequential"), 0, "auto");
        pool_release(NULL);
    }
}

/* From the very first row, which the filter often has kilometres off. */
static void smoothed_errors_fit_their_deviations(void **state)
{
    (void)state;
    for (size_t kind = 0; kind < FUSION_COUNT(kinds); kind++) {
        size_t good = 0;
        size_t refitted = 0;
        double mean_square[2] = {0}; /* of the good runs' errors in deviations: in the first row, and in all */
        for (size_t seed = 0; seed < SEEDS; seed++) {
            const scene *s = scene_of(kind, seed);
            beliefs rows =
                smooth_text(pool_text("state: {%s}\n%s", s->vague, s->rest), method_names[seed % 2], s->data);
            assert_int_equal(rows.count, s->steps);
            double worst = 0;
            double sums[2] = {0};
            for (size_t i = 0; i < 2 * s->steps; i++) {
                double square = pow((double)AT(rows.at[i / 2].mean, i % 2, 0) - s->truth[i / 2][i % 2], 2) /
                                (double)AT(rows.at[i / 2].covariance, i % 2, i % 2);
                worst = square <= worst ? worst : square;
                sums[0] += i < 2 ? square / 2 : 0;
                sums[1] += square / (double)(2 * s->steps);
            }
            if (worst < 5 * 5) {
                good++;
                mean_square[0] += sums[0];
                mean_square[1] += sums[1];
            }
            refitted += rows.rulings[FUSION_REFITTED] > 0;
            pool_release(NULL);
        }
        print_message("kind %zu: %zu runs within 5 deviations, %zu refitted; mean squares %.2f first, %.2f in all\n",
                      kind, good, refitted, mean_square[0] / (double)good, mean_square[1] / (double)good);
        assert_true(100 * good >= (size_t)95 * SEEDS && 100 * refitted > (size_t)25 * SEEDS);
        assert_near(mean_square[0] / (double)good, 1, 0.4);
        assert_near(mean_square[1] / (double)good, 1, 0.3);
    }
}

/* Four anchors on a ceiling at 3 m cannot tell a tag at 1 m from one at 5 m. */
static beliefs run_under_ceiling(double z, double variance, const char *method, const char *more)
{
    static const double at[4][2] = {{0, 0}, {8, 0}, {8, 6}, {0, 6}};
    const char *text = pool_text("state: {initial: {x: 4, y: 3, z: %g}, covariance: [%g, %g, %g]}\n"
                                 "model: {step: 0.1, next: {}, noise: {std: 0.001}}\nsensors:\n",
                                 z, 4 * variance, 4 * variance, variance);
    readings data = {0};
    fusion_random random = fusion_random_seeded(1, 0);
    for (size_t i = 0; i < 4; i++) {
        text = pool_text("%s  a%zu: {measures: {r: 'sqrt((x - %g)^2 + (y - %g)^2 + (z - 3)^2)'}, %s}\n", text, i,
                         at[i][0], at[i][1], i == 3 && more != NULL ? more : "noise: {std: 0.03}");
    }
    for (size_t k = 0; k < 200; k++) {
        size_t step = k / 4;
        double range = hypot(hypot(2 - at[k % 4][0], 5 - at[k % 4][1]), 2);
        add_reading(&data, k % 4, 0.1 * (double)step, COLUMN(range + 0.03 * fusion_random_normal(&random)));
    }
    return run_text(text, method, data);
}

static void of_two_solutions_it_takes_the_one_nearer_the_prior_and_says_so(void **state)
{
    (void)state;
    static const struct {
        double prior;
        double variance;
        double distance; /* of the result from the ceiling; either side if NaN */
        size_t said;
    } cases[] = {{2.99, 100, -2, 1}, {3.01, 100, 2, 1}, {-40, 1e4, -2, 1},
                 {3, 100, NAN, 1},   {3, 0.5, NAN, 1},  {1.5, 0.25, -2, 0}};
    for (size_t i = 0; i < 3 * FUSION_COUNT(cases); i++) {
        beliefs rows = run_under_ceiling(cases[i / 3].prior, cases[i / 3].variance, method_names[i % 3], NULL);
        double above = (double)AT(last_of(rows).mean, 2, 0) - 3;
        assert_near((double)AT(last_of(rows).mean, 0, 0), 2, 0.03);
        assert_near(above, isnan(cases[i / 3].distance) ? copysign(2, above) : cases[i / 3].distance, 0.05);
        assert_int_equal(rows.rulings[FUSION_AMBIGUOUS], cases[i / 3].said);
    }
}

static void windows_and_coloured_noise_start_from_the_data_too(void **state)
{
    (void)state;
    static const char *const last_anchor[] = {"noise: {std: 0.03}, window: [0.25, 0.5, 0.25]",
                                              "noise: {std: 0.03, correlation: 0.3}"};
    for (size_t i = 0; i < FUSION_COUNT(last_anchor); i++) {
        beliefs rows = run_under_ceiling(2.99, 100, "multiscale", last_anchor[i]);
        beliefs informed = run_under_ceiling(1, 0.25, "multiscale", last_anchor[i]);
        assert_true(rows.rulings[FUSION_REFITTED] > 0);
        assert_belief(last_of(rows), last_of(informed), 0.3, last_anchor[i]);
    }
}

/* A fit filters every step since the start again. Here those are too many, so it gives up, once and for all. */
static void a_fit_that_would_take_too_long_ends_the_start(void **state)
{
    (void)state;
    const char *initial = "x: 0.1";
    for (size_t i = 0; i < 63; i++) {
        initial = pool_text("%s, s%zu: 0", initial, i);
    }
    fusion_config *config = load_system(pool_text("state: {initial: {%s}, covariance: 4, time: 0}\n"
                                                  "model: {step: 1, next: {x: x + 1e-6*sin(x)}, noise: {std: 1e-3}}\n"
                                                  "sensors: {s: {measures: {z: x^3}, noise: {std: 0.1}}}\n",
                                                  initial),
                                        "sequential");
    fusion_local *local = fusion_local_new(&config->system, 0, NULL);
    fusion_local_state *track = pool_alloc(1, local->state_bytes);
    double *record = pool_alloc(local->record_size, sizeof(double));
    for (int steps = 15; steps <= 1500; steps *= 100) {
        fusion_local_start(local, track);
        fusion_local_result result = fusion_local_step(local, track, steps * FUSION_SECOND, (double[]){8}, record);
        assert_int_equal(result.refitted, steps == 15);
        assert_int_equal(fusion_open_start(&local->monitor, (char *)track + local->memory_at) != NULL, steps == 15);
    }
    fusion_local_destroy(local);
    fusion_config_destroy(config);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        pool_test(random_systems_converge_from_vague_priors),
        pool_test(a_node_that_can_determine_the_state_starts_from_its_own_data),
        pool_test(a_filter_that_is_right_keeps_its_rows_and_gets_no_ruling),
        pool_test(smoothed_errors_fit_their_deviations),
        pool_test(of_two_solutions_it_takes_the_one_nearer_the_prior_and_says_so),
        pool_test(windows_and_coloured_noise_start_from_the_data_too),
        pool_test(a_fit_that_would_take_too_long_ends_the_start),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
