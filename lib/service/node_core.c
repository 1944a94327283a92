#include "service/node_core.h"

#include "base/memory.h"

#include <stdlib.h>

static const fusion_input_spec *spec_of(const fusion_agent *agent)
{
    return &agent->options.config->inputs[agent->options.sensor];
}

static void write_estimate(void *context, const fusion_record *record)
{
    const fusion_agent *agent = context;
    if (agent->options.estimates != NULL && record->estimate != NULL && (record->flags & FUSION_REPORT_REVISION) == 0) {
        fusion_row_file_add(agent->options.estimates, &(fusion_row){record->epoch, .estimate = record->estimate},
                            record->track);
    }
}

static void on_record(void *context, const fusion_record *record)
{
    fusion_agent *agent = context;
    if (agent->screen.steps_back > 0) {
        agent->screen.steps_back = 0;
        fusion_uplink_forget_prior(&agent->uplink);
    }
    fusion_uplink_add(&agent->uplink, record);
    write_estimate(agent, record);
}

static void on_notice(void *context, const fusion_notice *notice)
{
    fusion_agent *agent = context;
    fusion_log_notice(&agent->notices, &agent->options.config->system, notice);
}

static bool restore(fusion_agent *agent, fusion_time now, fusion_error *error)
{
    fusion_node_memory *memory = &agent->memory;
    fusion_held_sample *held = &agent->screen.held;
    *memory =
        (fusion_node_memory){.position = FUSION_TIME_NONE, .offset = FUSION_TIME_NONE, .held_time = FUSION_TIME_NONE};
    agent->store = fusion_node_store_open(agent->options.config->storage.dir, agent->options.sync, agent->outpost,
                                          &agent->spool, memory, held->values, error);
    agent->place = memory->place;
    agent->screen.cadence = (fusion_cadence){memory->position, now, .stride = memory->stride};
    agent->uplink.has_offset = memory->offset != FUSION_TIME_NONE;
    agent->uplink.offset = agent->uplink.has_offset ? memory->offset : 0;
    held->time = memory->held_time;
    held->since = now;
    memcpy(held->track, memory->held_track, FUSION_MAX_NAME);
    return agent->store != NULL;
}

fusion_agent *fusion_agent_new(const fusion_agent_options *options, fusion_time now, fusion_error *error)
{
    const fusion_config *config = options->config;
    fusion_setup setup = fusion_config_setup(config);
    fusion_agent *agent = fusion_alloc(1, sizeof *agent);
    agent->options = *options;
    agent->outpost = fusion_outpost_new(&setup, options->sensor, options->live, NULL,
                                        (fusion_outpost_sink){agent, on_record, on_notice, write_estimate});
    fusion_screen_init(&agent->screen, agent->outpost);
    fusion_spool_init(&agent->spool, agent->outpost->local->record_size, setup.tracks.enabled, config->storage.spool,
                      options->instance);
    bool corrects = options->live && spec_of(agent)->clock == FUSION_CLOCK_CORRECTED;
    agent->uplink = (fusion_uplink){options->transport, agent->outpost, &agent->spool,
                                    options->instance,  corrects,       .own_clock = !corrects};
    fusion_uplink_start(&agent->uplink, now);
    if (config->storage.dir != NULL && !restore(agent, now, error)) {
        fusion_agent_destroy(agent);
        return NULL;
    }
    return agent;
}

void fusion_agent_destroy(fusion_agent *agent)
{
    if (agent == NULL) {
        return;
    }
    fusion_node_store_close(agent->store);
    fusion_uplink_clear(&agent->uplink);
    fusion_spool_clear(&agent->spool);
    fusion_screen_clear(&agent->screen);
    fusion_outpost_destroy(agent->outpost);
    free(agent);
}

static bool holds_sample(const fusion_agent *agent)
{
    return agent->screen.held.time != FUSION_TIME_NONE;
}

static bool knows_its_clock(const fusion_agent *agent)
{
    return !agent->uplink.corrects_clock || agent->uplink.has_offset;
}

bool fusion_agent_wants_input(const fusion_agent *agent)
{
    if (agent->input_ended || agent->uplink.stopping || fusion_spool_full(&agent->spool)) {
        return false;
    }
    return agent->options.live ? knows_its_clock(agent)
                               : !holds_sample(agent) && fusion_uplink_has_credit(&agent->uplink);
}

bool fusion_agent_is_stranded(const fusion_agent *agent)
{
    return agent->options.live && !agent->input_ended && !agent->uplink.stopping && fusion_spool_full(&agent->spool) &&
           agent->uplink.phase == FUSION_UPLINK_GREETING;
}

static void follow_gate(fusion_agent *agent)
{
    fusion_sensor *sensor = &agent->options.config->system.sensors[agent->options.sensor];
    if (sensor->gate != agent->uplink.gate) {
        fusion_sensor_set_gate(sensor, agent->uplink.gate);
        fusion_log(FUSION_LOG_INFO, "taking the daemon's gate: %g", sensor->gate);
    }
}

/* Under feedback, a recording's sample waits for the fused estimate of the epoch before. Returns whether it does. */
static bool asks_for_feedback(fusion_agent *agent, const fusion_sample *sample)
{
    if (!agent->uplink.feeds_back || !fusion_outpost_begins_epoch(agent->outpost, sample)) {
        return false;
    }
    fusion_uplink_request(&agent->uplink, sample);
    return true;
}

static const char *obstacle(const fusion_agent *agent, fusion_time time)
{
    if (!fusion_time_valid(time)) {
        return "its time is out of range";
    }
    if (fusion_spool_full(&agent->spool)) {
        return "the spool is full (storage.spool)";
    }
    return knows_its_clock(agent) ? NULL : "the clock's offset is not measured yet";
}

const char *fusion_agent_push(fusion_agent *agent, const fusion_sample *sample, const fusion_instant *now)
{
    const fusion_input_spec *spec = spec_of(agent);
    fusion_sample stamped = *sample;
    stamped.time = (spec->clock == FUSION_CLOCK_ARRIVAL ? now->wall : sample->time) - spec->delay -
                   (agent->uplink.corrects_clock ? agent->uplink.offset : 0);
    agent->changed = true;
    follow_gate(agent);
    const char *cause = obstacle(agent, stamped.time);
    if (cause != NULL) {
        agent->outpost->counts.dropped++;
        fusion_log_limited(&agent->complaints, FUSION_LOG_WARNING, "dropped a sample: %s", cause);
    } else if (agent->options.live) {
        fusion_screen_push(&agent->screen, &stamped, now->monotonic);
    } else if (asks_for_feedback(agent, &stamped)) {
        fusion_screen_hold(&agent->screen, &stamped, now->monotonic);
    } else {
        fusion_outpost_push(agent->outpost, &stamped);
    }
    return cause;
}

void fusion_agent_relay(fusion_agent *agent, const char *track, const fusion_estimate *estimate, bool may_overfill)
{
    agent->changed = true;
    if (fusion_spool_full(&agent->spool) && !may_overfill) {
        agent->outpost->counts.dropped++;
        fusion_log_limited(&agent->complaints, FUSION_LOG_WARNING, "upstream: dropped a row: the spool is full");
    } else {
        fusion_outpost_relay(agent->outpost, track, estimate);
    }
}

void fusion_agent_count_malformed(fusion_agent *agent)
{
    agent->outpost->counts.malformed++;
    agent->changed = true;
}

void fusion_agent_count_dropped(fusion_agent *agent)
{
    agent->outpost->counts.dropped++;
    agent->changed = true;
}

void fusion_agent_end_input(fusion_agent *agent)
{
    agent->input_ended = true;
}

void fusion_agent_stop(fusion_agent *agent)
{
    agent->uplink.stopping = true;
}

static bool may_release(fusion_agent *agent, fusion_time now)
{
    const fusion_held_sample *held = &agent->screen.held;
    if (agent->options.live) {
        return agent->input_ended || agent->uplink.stopping || now >= fusion_screen_due(&agent->screen);
    }
    /* A sample from the store has not been asked about yet. */
    return agent->uplink.phase == FUSION_UPLINK_WELCOMED && !agent->uplink.request.open &&
           (agent->uplink.request.answered ||
            !asks_for_feedback(agent, &(fusion_sample){held->time, held->track, NULL}));
}

void fusion_agent_release(fusion_agent *agent, fusion_time now)
{
    if (holds_sample(agent) && may_release(agent, now)) {
        follow_gate(agent);
        fusion_screen_release(&agent->screen);
        agent->changed = true;
    }
}

/* A report is stored before it is sent, so that its number means the same after a restart. */
static bool commit(fusion_agent *agent, fusion_error *error)
{
    const fusion_stamp_screen *screen = &agent->screen;
    fusion_spool *spool = &agent->spool;
    bool changed = agent->changed || spool->first != agent->stored_first || spool->stream != agent->stored_stream;
    if (agent->store != NULL && changed) {
        agent->memory = (fusion_node_memory){agent->place, screen->cadence.position, screen->cadence.stride,
                                             agent->uplink.has_offset ? agent->uplink.offset : FUSION_TIME_NONE,
                                             .held_time = screen->held.time};
        memcpy(agent->memory.held_track, screen->held.track, FUSION_MAX_NAME);
        /* Without a daemon, the method that will want these reports is not known. */
        bool samples_only =
            agent->uplink.phase == FUSION_UPLINK_WELCOMED && agent->uplink.content == FUSION_CONTENT_SAMPLE;
        if (!fusion_node_store_commit(agent->store, samples_only, error)) {
            return false;
        }
    }
    agent->changed = false;
    agent->stored_first = spool->first;
    agent->stored_stream = spool->stream;
    spool->ready = fusion_spool_last(spool);
    return true;
}

bool fusion_agent_tick(fusion_agent *agent, const fusion_instant *now, fusion_time *wake, fusion_error *error)
{
    follow_gate(agent);
    fusion_agent_release(agent, now->monotonic);
    agent->uplink.finished = agent->input_ended && !holds_sample(agent);
    /* In this order, a crash can repeat a local estimate in the next run's file, but never lose one. */
    if ((agent->options.estimates != NULL && !fusion_row_file_flush(agent->options.estimates, error)) ||
        !commit(agent, error)) {
        return false;
    }
    *wake = fusion_uplink_tick(&agent->uplink, now);
    if (agent->options.live) {
        *wake = fusion_earlier(*wake, fusion_screen_due(&agent->screen));
    }
    if (agent->uplink.phase == FUSION_UPLINK_REFUSED && !agent->outlasts_refusal) {
        *error = agent->uplink.refusal;
        return false;
    }
    return true;
}
