#include "service/node/node_core.h"

#include "base/memory.h"
#include "engine/node/tracker_state.h"

#include <stdlib.h>

static const fusion_input_spec *spec_of(const fusion_node_core *core)
{
    return &core->options.config->inputs[core->options.sensor];
}

static void write_estimate(void *context, const fusion_record *record)
{
    const fusion_node_core *core = context;
    if (core->options.estimates != NULL && record->estimate != NULL && (record->flags & FUSION_REPORT_REVISION) == 0) {
        fusion_row_file_add(core->options.estimates, &(fusion_row){record->epoch, .estimate = record->estimate},
                            record->track);
    }
}

static void on_record(void *context, const fusion_record *record)
{
    fusion_node_core *core = context;
    if (core->screen.steps_back > 0) {
        core->screen.steps_back = 0;
        fusion_client_forget_prior(&core->client);
    }
    fusion_client_add(&core->client, record);
    write_estimate(core, record);
}

static void on_notice(void *context, const fusion_notice *notice)
{
    fusion_node_core *core = context;
    fusion_log_notice(&core->notices, &core->options.config->system, notice);
}

static bool restore(fusion_node_core *core, fusion_time now, fusion_error *error)
{
    fusion_node_memory *memory = &core->memory;
    fusion_held_sample *held = &core->screen.held;
    *memory =
        (fusion_node_memory){.position = FUSION_TIME_NONE, .offset = FUSION_TIME_NONE, .held_time = FUSION_TIME_NONE};
    core->store = fusion_node_store_open(core->options.config->storage.dir, core->options.sync, core->tracker,
                                         &core->spool, memory, held->values, error);
    core->place = memory->place;
    core->screen.cadence = (fusion_cadence){memory->position, now, .stride = memory->stride};
    core->client.has_offset = memory->offset != FUSION_TIME_NONE;
    core->client.offset = core->client.has_offset ? memory->offset : 0;
    held->time = memory->held_time;
    held->since = now;
    memcpy(held->track, memory->held_track, FUSION_MAX_NAME);
    return core->store != NULL;
}

fusion_node_core *fusion_node_core_new(const fusion_node_core_options *options, fusion_time now, fusion_error *error)
{
    const fusion_config *config = options->config;
    fusion_setup setup = fusion_config_setup(config);
    fusion_node_core *core = fusion_alloc(1, sizeof *core);
    core->options = *options;
    core->tracker = fusion_local_tracker_new(&setup, options->sensor, options->live, NULL,
                                             (fusion_local_tracker_sink){core, on_record, on_notice, write_estimate});
    fusion_stamp_screen_init(&core->screen, core->tracker);
    fusion_spool_init(&core->spool, core->tracker->local->record_size, setup.tracks.enabled, config->storage.spool,
                      options->instance);
    bool corrects = options->live && spec_of(core)->clock == FUSION_CLOCK_CORRECTED;
    core->client = (fusion_client){options->transport,    &core->tracker->setup, options->sensor,   options->live,
                                   core->tracker,         &core->spool,          options->instance, corrects,
                                   .own_clock = !corrects};
    fusion_client_start(&core->client, now);
    if (config->storage.dir != NULL && !restore(core, now, error)) {
        fusion_node_core_destroy(core);
        return NULL;
    }
    return core;
}

void fusion_node_core_destroy(fusion_node_core *core)
{
    if (core == NULL) {
        return;
    }
    fusion_node_store_close(core->store);
    fusion_client_clear(&core->client);
    fusion_spool_clear(&core->spool);
    fusion_stamp_screen_clear(&core->screen);
    fusion_local_tracker_destroy(core->tracker);
    free(core);
}

static bool holds_sample(const fusion_node_core *core)
{
    return core->screen.held.time != FUSION_TIME_NONE;
}

static bool knows_its_clock(const fusion_node_core *core)
{
    return !core->client.corrects_clock || core->client.has_offset;
}

bool fusion_node_core_wants_input(const fusion_node_core *core)
{
    if (core->input_ended || core->client.stopping || fusion_spool_full(&core->spool)) {
        return false;
    }
    return core->options.live ? knows_its_clock(core) : !holds_sample(core) && fusion_client_has_credit(&core->client);
}

bool fusion_node_core_is_stranded(const fusion_node_core *core)
{
    return core->options.live && !core->input_ended && !core->client.stopping && fusion_spool_full(&core->spool) &&
           core->client.phase == FUSION_CLIENT_GREETING;
}

static void follow_gate(fusion_node_core *core)
{
    fusion_sensor *sensor = &core->options.config->system.sensors[core->options.sensor];
    if (sensor->gate != core->client.gate) {
        fusion_sensor_set_gate(sensor, core->client.gate);
        fusion_log(FUSION_LOG_INFO, "taking the daemon's gate: %g", sensor->gate);
    }
}

/* Under feedback, a recording's sample waits for the fused estimate of the epoch before. Returns whether it does. */
static bool asks_for_feedback(fusion_node_core *core, const fusion_sample *sample)
{
    if (!core->client.feeds_back || !fusion_local_tracker_begins_epoch(core->tracker, sample)) {
        return false;
    }
    fusion_client_request(&core->client, sample);
    return true;
}

static const char *obstacle(const fusion_node_core *core, fusion_time time)
{
    if (!fusion_time_valid(time)) {
        return "its time is out of range";
    }
    if (fusion_spool_full(&core->spool)) {
        return "the spool is full (storage.spool)";
    }
    return knows_its_clock(core) ? NULL : "the clock's offset is not measured yet";
}

const char *fusion_node_core_push(fusion_node_core *core, const fusion_sample *sample, const fusion_instant *now)
{
    const fusion_input_spec *spec = spec_of(core);
    fusion_sample stamped = *sample;
    stamped.time = (spec->clock == FUSION_CLOCK_ARRIVAL ? now->wall : sample->time) - spec->delay -
                   (core->client.corrects_clock ? core->client.offset : 0);
    core->changed = true;
    follow_gate(core);
    const char *cause = obstacle(core, stamped.time);
    if (cause != NULL) {
        fusion_local_tracker_add_counts(core->tracker, (fusion_counts){.dropped = 1});
        fusion_log_limited(&core->warnings, FUSION_LOG_WARNING, "dropped a sample: %s", cause);
    } else if (core->options.live) {
        fusion_stamp_screen_push(&core->screen, &stamped, now->monotonic);
    } else if (asks_for_feedback(core, &stamped)) {
        fusion_stamp_screen_hold(&core->screen, &stamped, now->monotonic);
    } else {
        fusion_local_tracker_push(core->tracker, &stamped);
    }
    return cause;
}

void fusion_node_core_relay(fusion_node_core *core, const char *track, const fusion_estimate *estimate,
                            bool may_overfill)
{
    core->changed = true;
    if (fusion_spool_full(&core->spool) && !may_overfill) {
        fusion_local_tracker_add_counts(core->tracker, (fusion_counts){.dropped = 1});
        fusion_log_limited(&core->warnings, FUSION_LOG_WARNING, "upstream: dropped a row: the spool is full");
    } else {
        fusion_local_tracker_relay(core->tracker, track, estimate);
    }
}

void fusion_node_core_count_malformed(fusion_node_core *core)
{
    fusion_local_tracker_add_counts(core->tracker, (fusion_counts){.malformed = 1});
    core->changed = true;
}

void fusion_node_core_count_dropped(fusion_node_core *core)
{
    fusion_local_tracker_add_counts(core->tracker, (fusion_counts){.dropped = 1});
    core->changed = true;
}

void fusion_node_core_end_input(fusion_node_core *core)
{
    core->input_ended = true;
}

void fusion_node_core_stop(fusion_node_core *core)
{
    core->client.stopping = true;
}

static bool may_release(fusion_node_core *core, fusion_time now)
{
    const fusion_held_sample *held = &core->screen.held;
    if (core->options.live) {
        return core->input_ended || core->client.stopping || now >= fusion_stamp_screen_due(&core->screen);
    }
    /* A sample from the store has not been asked about yet. */
    return core->client.phase == FUSION_CLIENT_WELCOMED && !core->client.request.open &&
           (core->client.request.answered || !asks_for_feedback(core, &(fusion_sample){held->time, held->track, NULL}));
}

void fusion_node_core_release(fusion_node_core *core, fusion_time now)
{
    if (holds_sample(core) && may_release(core, now)) {
        follow_gate(core);
        fusion_stamp_screen_release(&core->screen);
        core->changed = true;
    }
}

bool fusion_node_core_store(fusion_node_core *core, fusion_error *error)
{
    const fusion_stamp_screen *screen = &core->screen;
    fusion_spool *spool = &core->spool;
    bool changed = core->changed || spool->first != core->stored_first || spool->stream != core->stored_stream;
    if (core->store != NULL && changed) {
        core->memory = (fusion_node_memory){core->place, screen->cadence.position, screen->cadence.stride,
                                            core->client.has_offset ? core->client.offset : FUSION_TIME_NONE,
                                            .held_time = screen->held.time};
        memcpy(core->memory.held_track, screen->held.track, FUSION_MAX_NAME);
        /* Without a daemon, the method that will want these reports is not known. */
        bool samples_only =
            core->client.phase == FUSION_CLIENT_WELCOMED && core->client.content == FUSION_CONTENT_SAMPLE;
        if (!fusion_node_store_commit(core->store, samples_only, error)) {
            return false;
        }
    }
    core->changed = false;
    core->stored_first = spool->first;
    core->stored_stream = spool->stream;
    spool->ready = fusion_spool_last(spool);
    return true;
}

bool fusion_node_core_tick(fusion_node_core *core, const fusion_instant *now, fusion_time *wake, fusion_error *error)
{
    follow_gate(core);
    fusion_node_core_release(core, now->monotonic);
    core->client.finished = core->input_ended && !holds_sample(core);
    /* In this order, a crash can repeat a local estimate in the next run's file, but never lose one. */
    if ((core->options.estimates != NULL && !fusion_row_file_flush(core->options.estimates, error)) ||
        !fusion_node_core_store(core, error)) {
        return false;
    }
    *wake = fusion_client_tick(&core->client, now);
    if (core->options.live) {
        *wake = fusion_earlier(*wake, fusion_stamp_screen_due(&core->screen));
    }
    if (core->client.phase == FUSION_CLIENT_REFUSED && !core->outlasts_refusal) {
        *error = core->client.refusal;
        return false;
    }
    return true;
}
