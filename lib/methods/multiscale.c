/* A filter over a stack of the recent states. A coarse sensor measures a window of the stack, and a row is read from
 * the stack once its block, and the lag after it, have passed. */
#include "methods/fuser.h"

#include "base/memory.h"
#include "linalg/dense.h"

#include <math.h>

/* The own part of a state. Steps count from the prior's, which is 0 at `state.time` and 1 at a first sample. */
typedef struct {
    int64_t step;     /* of the newest state in the stack */
    int64_t next_row; /* the first step whose row is not written */
} progress;

static bool check(const fusion_options *options, const fusion_system *system, fusion_error *error)
{
    (void)options;
    return system->dynamics.discrete ||
           fusion_fail(error, "multiscale needs a discrete model (`next` and `step`), found `rate`; use sequential");
}

static size_t depth(const fusion_options *options, const fusion_system *system)
{
    size_t longest_map = 1;
    for (size_t i = 0; i < options->map_count; i++) {
        if (!options->maps[i].per_block) { /* a block's own map stays inside it */
            longest_map = fusion_max_size(longest_map, options->maps[i].tap_count);
        }
    }
    size_t steps = options->block + options->lag + longest_map - 1;
    for (size_t i = 0; i < system->sensor_count; i++) {
        steps = fusion_max_size(steps, system->sensors[i].tap_count);
    }
    return steps - 1;
}

/* The workspace is the mapped values of a row, and then one vector of the stack's size. */
static size_t create(fusion_fuser *fuser)
{
    fuser->work =
        fusion_doubles(2 * fuser->options->map_count * fuser->system->state_count + fuser->filter->layout.space.size);
    return sizeof(progress);
}

static void start(fusion_fuser *fuser, void *state)
{
    progress *own = fusion_fuser_own(fuser, state);
    *own = (progress){.step = fuser->system->start == FUSION_TIME_NONE ? 1 : 0, .next_row = 1};
}

static void code(fusion_fuser *fuser, const fusion_layout *old, void *state, fusion_codec *codec)
{
    (void)old;
    progress *own = fusion_fuser_own(fuser, state);
    own->step = (int64_t)fusion_code_unsigned(codec, 1, (uint64_t)own->step, INT64_MAX / 2);
    own->next_row = (int64_t)fusion_code_unsigned(codec, 2, (uint64_t)own->next_row, (uint64_t)own->step + 1);
    /* The rows that are still to be written lie in the stack. */
    fusion_codec_require(codec, own->step - own->next_row <= (int64_t)fuser->filter->layout.depth);
}

/* One state's weighted sum over the steps that end `age` steps ago. Angles are summed along their path. */
static void apply_map(const fusion_filter *filter, const fusion_estimate *stack, const fusion_stack_map *map,
                      size_t age, size_t state, double *row, double *value, double *deviation)
{
    double newer = 0;
    *value = 0;
    fusion_zero(filter->layout.space.size, row);
    for (size_t back = 0; back < map->tap_count; back++) {
        size_t at = fusion_filter_offset(&filter->layout, age + back) + state;
        double entry = stack->mean[at];
        entry = back > 0 ? fusion_space_unwrap(&filter->layout.space, at, entry, newer) : entry;
        row[at] = map->taps[map->tap_count - 1 - back];
        *value += row[at] * entry;
        newer = entry;
    }
    *deviation = sqrt(fusion_factor_variance(filter->layout.space.size, fusion_estimate_factor(stack), row));
}

static void map_row(fusion_fuser *fuser, fusion_row *result)
{
    const fusion_options *options = fuser->options;
    const fusion_estimate *stack = result->estimate;
    int64_t step = result->step;
    size_t n = fuser->system->state_count;
    size_t age = result->first == 0 ? 0 : 1 + (result->first - fuser->filter->layout.past_at) / n;
    result->mapped = fuser->work;
    double *mapped = fuser->work;
    double *row = mapped + 2 * options->map_count * n;
    for (size_t i = 0; i < options->map_count; i++, mapped += 2 * n) {
        const fusion_stack_map *map = &options->maps[i];
        bool exists = age + map->tap_count - 1 <= stack->past_steps &&
                      (!map->per_block || (step > 0 && step % (int64_t)options->block == 0));
        for (size_t state = 0; state < n; state++) {
            mapped[state] = mapped[n + state] = NAN;
            if (exists) {
                apply_map(fuser->filter, stack, map, age, state, row, &mapped[state], &mapped[n + state]);
            }
        }
    }
}

static void write_rows(fusion_fuser *fuser, void *state, int64_t last, const fusion_sink *sink)
{
    const fusion_system *system = fuser->system;
    const fusion_estimate *stack = fusion_fuser_estimate(state);
    progress *own = fusion_fuser_own(fuser, state);
    for (; own->next_row <= last; own->next_row++) {
        if (sink->row == NULL) {
            continue;
        }
        int64_t age = own->step - own->next_row;
        fusion_row row = {fusion_step_time(system, fusion_step_at(system, stack->time) - age), stack,
                          fusion_filter_offset(&fuser->filter->layout, (size_t)age), .step = own->next_row};
        map_row(fuser, &row);
        sink->row(sink->context, &row);
    }
}

/* Row k is complete at step ceil(k / block) block + lag. */
static void write_complete_rows(fusion_fuser *fuser, void *state, const fusion_sink *sink)
{
    const progress *own = fusion_fuser_own(fuser, state);
    int64_t block = (int64_t)fuser->options->block;
    int64_t passed = own->step - (int64_t)fuser->options->lag;
    if (passed >= 0) {
        write_rows(fuser, state, passed / block * block, sink);
    }
}

static void flush(fusion_fuser *fuser, void *state, const fusion_sink *sink)
{
    const progress *own = fusion_fuser_own(fuser, state);
    if (fusion_fuser_estimate(state)->time != FUSION_TIME_NONE) {
        write_rows(fuser, state, own->step, sink);
    }
}

/* Steps up to the epoch, writing the rows that the steps before it complete. */
static fusion_status advance(fusion_fuser *fuser, void *state, fusion_time epoch, const fusion_sink *sink)
{
    const fusion_system *system = fuser->system;
    fusion_estimate *stack = fusion_fuser_estimate(state);
    progress *own = fusion_fuser_own(fuser, state);
    stack->time = stack->time == FUSION_TIME_NONE ? epoch : stack->time;
    int64_t end = fusion_step_at(system, epoch);
    int64_t step = fusion_step_at(system, stack->time);
    if (end - step > FUSION_MAX_STEPS_IN_GAP) {
        return FUSION_GAP_TOO_LONG;
    }
    while (step < end) {
        write_complete_rows(fuser, state, sink);
        fusion_status status = fusion_fuser_try_predict(fuser, state, fusion_step_time(system, ++step), sink);
        if (status != FUSION_OK) {
            return status;
        }
        own->step++;
    }
    return FUSION_OK;
}

static void fuse(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink)
{
    progress *own = fusion_fuser_own(fuser, state);
    fusion_status status = advance(fuser, state, epoch->time, sink);
    if (status != FUSION_OK) {
        flush(fuser, state, sink);
        fusion_fuser_restart(fuser, state, epoch->time, status, sink);
        own->step = 1;
    }
    if (own->step == 0) { /* the prior's own step gets a row only if it has a sample */
        own->next_row = 0;
    }
    fusion_fuser_use_samples(fuser, state, NULL, epoch, sink);
}

const fusion_method fusion_multiscale = {
    .name = "multiscale",
    .summary = "nodes send samples; a smoother over the recent steps takes coarse sensors and gives a row per step",
    .content = FUSION_CONTENT_SAMPLE,
    .takes_windows = true,
    .takes_coloured_sensors = true,
    .own_rows = true,
    .check = check,
    .depth = depth,
    .create = create,
    .start = start,
    .fuse = fuse,
    .write_rows = write_complete_rows,
    .map_row = map_row,
    .flush = flush,
    .code = code,
};
