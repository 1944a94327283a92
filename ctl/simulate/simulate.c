#include "ctl/commands.h"

#include "ctl/simulate/folder.h"
#include "ctl/simulate/stream.h"

#include "os/clock.h"
#include "os/log.h"
#include "text/number.h"

#define MAX_WORK 1e9                               /* samples and steps, unless they are streamed */
#define MAX_CATCH_UP (7 * (86400 * FUSION_SECOND)) /* how long ago a stream's --start may be */

typedef struct {
    const char *out;
    const char *force;
    const char *seed;
    const char *duration;
    const char *start;
    const char *sensor;
    const char *stream;
    const char *pace;
} flag_values;

static bool check_flags(const flag_values *flags)
{
    if (flags->stream != NULL && flags->sensor == NULL) {
        return fusion_log_error("--stream needs --sensor NAME");
    }
    if (flags->pace != NULL && flags->stream == NULL) {
        return fusion_log_error("--pace needs --stream");
    }
    if (flags->sensor != NULL && (flags->out != NULL || flags->force != NULL)) {
        return fusion_log_error("--sensor writes to stdout, so it goes without --out and --force");
    }
    return flags->out == NULL || flags->out[0] != '\0' || fusion_log_error("--out: expected a folder, found nothing");
}

static bool read_start(const flag_values *flags, const fusion_system *system, fusion_plan *plan)
{
    fusion_time start;
    if (flags->start == NULL) {
        return true;
    }
    if (!fusion_parse_time(flags->start, FUSION_SECOND, &start)) {
        return fusion_log_error("--start: expected seconds, such as those of \"date +%%s\", found \"%s\"",
                                flags->start);
    }
    if (system->start != FUSION_TIME_NONE && system->start != start) {
        return fusion_log_error(
            "--start: the prior holds at state.time, which is %s; give the simulator, the nodes and the daemon "
            "--set state.time=null",
            fusion_time_format(system->start).text);
    }
    plan->start = fusion_epoch_of(system, start);
    return flags->stream == NULL || start >= fusion_clock_wall() - MAX_CATCH_UP ||
           fusion_log_error(
               "--start: a stream follows the wall clock, so expected seconds since 1970, at most a week ago");
}

static bool read_duration(const flag_values *flags, const fusion_system *system, fusion_plan *plan)
{
    if (!fusion_flag_duration("duration", flags->duration, &plan->duration)) {
        return false;
    }
    if (plan->duration > FUSION_YEAR) {
        return fusion_log_error("--duration: the limit is a year");
    }
    if (plan->duration == 0 && flags->stream != NULL) {
        plan->duration = FUSION_YEAR;
    }
    if (!fusion_time_valid(plan->start + fusion_plan_duration(plan))) {
        return fusion_log_error("the simulation would end more than 4.5e9 s after zero; start it earlier");
    }
    double work = fusion_plan_work(plan, system);
    if (flags->stream == NULL && work > MAX_WORK) {
        return fusion_log_error("expected at most %g samples and steps, found %.3g; shorten --duration", MAX_WORK,
                                work);
    }
    return true;
}

static void warn_of_unset_parameters(const fusion_config *config)
{
    fusion_log_limit limit = {0};
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        const fusion_sensor *sensor = &config->system.sensors[i];
        for (size_t k = 0; k < sensor->parameter_count; k++) {
            if (config->plan.sensors[i].parameters[k] == NULL) {
                fusion_log_limited(&limit, FUSION_LOG_WARNING,
                                   "sensors.%s.simulate.parameters.%s is not set, so it is %g in every row",
                                   sensor->name, sensor->parameter_names[k], fusion_default_parameter(sensor, k));
            }
        }
    }
}

/* With --sensor, the others do not matter. */
static bool check_no_tier(const fusion_system *system, bool all, size_t sensor)
{
    for (size_t i = 0; i < system->sensor_count; i++) {
        if (system->sensors[i].is_tier && (all || i == sensor)) {
            return fusion_log_error("sensor %s is another daemon; simulate that daemon's own file",
                                    system->sensors[i].name);
        }
    }
    return true;
}

static int simulate_system(const fusion_config *config, const fusion_command *command, const flag_values *flags)
{
    fusion_plan plan = config->plan;
    uint64_t seed = FUSION_DEFAULT_SEED;
    stream_settings stream = {.pace = flags->stream != NULL ? 1 : 0,
                              .on_wall_clock = flags->stream != NULL && flags->start != NULL};
    if (!check_flags(flags) || !fusion_flag_integer("seed", flags->seed, 0, UINT64_MAX, &seed) ||
        !fusion_flag_sensor("sensor", flags->sensor, config, &stream.sensor) ||
        !check_no_tier(&config->system, flags->sensor == NULL, stream.sensor) ||
        !fusion_flag_number("pace", flags->pace, 1e-3, 1e9, &stream.pace) ||
        !read_start(flags, &config->system, &plan) || !read_duration(flags, &config->system, &plan)) {
        return FUSION_EXIT_USAGE;
    }
    warn_of_unset_parameters(config);
    stream.start = plan.start;
    fusion_simulator *simulator = fusion_simulator_new(&config->system, &plan, seed);
    int status = flags->sensor != NULL
                     ? simulate_to_stdout(config, simulator, stream)
                     : simulate_into_folder(config, command, simulator, flags->out, flags->force != NULL);
    fusion_simulator_destroy(simulator);
    return status;
}

int command_simulate(int argc, char **argv)
{
    flag_values values = {0};
    const fusion_flag flags[] = {
        {"out", 'o', "DIR", "the folder to write into; default: that of FILE", &values.out},
        {"force", 0, NULL, "replace files that exist", &values.force},
        {"seed", 0, "N", "choose the random numbers; default: 1", &values.seed},
        {"duration", 0, "TIME", "such as 90s or 2h; default: simulate.duration", &values.duration},
        {"start", 0, "SECONDS", "when the simulation begins; with --stream, on the wall clock", &values.start},
        {"sensor", 0, "NAME", "write only this sensor's rows, to stdout", &values.sensor},
        {"stream", 0, NULL, "with --sensor: write each row when it is due", &values.stream},
        {"pace", 0, "X", "with --stream: run at X times real time", &values.pace},
        {0},
    };
    fusion_command command = {"fusionctl simulate", "FILE [OPTION]...",
                              "Simulates the system. Writes truth.csv, each sensor's input, and a system file that\n"
                              "reads them; or streams one sensor, to pipe into \"fusion-node --input -\".",
                              flags, .takes_file = true};
    int status;
    fusion_config *config = fusion_command_load(&command, argc, argv, &status);
    if (config != NULL) {
        status = simulate_system(config, &command, &values);
    }
    fusion_config_destroy(config);
    fusion_command_clear(&command);
    return status;
}
