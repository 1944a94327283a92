#include "ctl/simulate/folder.h"

#include "ctl/simulate/files.h"
#include "ctl/simulate/table.h"

#include "base/memory.h"
#include "config/rewrite/rewrite.h"
#include "input/source/address.h"
#include "os/file_name.h"
#include "os/log.h"
#include "os/process.h"
#include "os/progress.h"
#include "output/rows.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TRUTH_NAME "truth.csv"
#define EVENTS_BETWEEN_SIGNALS 1024

typedef struct {
    const fusion_config *config;
    char *prefix; /* the folder, empty or with a slash at its end */
    size_t file_count;
    new_file *files;       /* the inputs, then the truth, then the system file unless the given one will do */
    size_t table_count;    /* of inputs */
    sample_table **tables; /* per input */
    size_t *file_of;       /* per sensor */
    const char **inputs;   /* per sensor, the name of its file, if the system file has another */
    char *controls;
    fusion_rewrite rewrite;
    const char *system_path;
    uint64_t samples;
} folder;

static const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}

static bool is_plain_path(const char *path)
{
    return path != NULL && fusion_address_kind_of(path) == FUSION_ADDRESS_PATH;
}

/* A path as seen from the system file's folder, if it stays within that; otherwise NULL. */
static const char *path_within(const fusion_config *config, const char *path)
{
    size_t length = (size_t)(base_name(config->path) - config->path);
    if (!is_plain_path(path) || strncmp(path, config->path, length) != 0) {
        return NULL;
    }
    const char *rest = path + length;
    return rest[0] == '/' || strncmp(rest, "../", 3) == 0 || strstr(rest, "/../") != NULL ? NULL : rest;
}

/* The same, if a copy of the system file is sure to find the path beside itself. */
static const char *portable_path(const fusion_config *config, const char *path)
{
    return config->has_absolute_path ? NULL : path_within(config, path);
}

static bool is_planned(const folder *self, const char *path)
{
    for (size_t i = 0; i < self->file_count; i++) {
        if (strcmp(self->files[i].path, path) == 0) {
            return true;
        }
    }
    return false;
}

/* Plans a file. If the name is taken, by another of ours or by one that the system is made of, it gets a number
 * before it. Returns the name. */
static const char *plan_file(folder *self, const char *name)
{
    char *path = formatted("%s%s", self->prefix, name);
    for (size_t number = 2; is_planned(self, path) || fusion_same_inode(path, self->config->path) ||
                            fusion_same_inode(path, self->config->controls);
         number++) {
        free(path);
        path = formatted("%s%zu-%s", self->prefix, number, base_name(name));
    }
    self->files[self->file_count++].path = path;
    return path + strlen(self->prefix);
}

static const char *plan_input(folder *self, size_t sensor)
{
    const char *path = self->config->inputs[sensor].path;
    if (is_plain_path(path)) {
        const char *within = path_within(self->config, path);
        return plan_file(self, within != NULL ? within : base_name(path));
    }
    char *name = formatted("%s.csv", self->config->system.sensors[sensor].name);
    for (char *slash = strchr(name, '/'); slash != NULL; slash = strchr(slash, '/')) {
        *slash = '_';
    }
    const char *planned = plan_file(self, name);
    free(name);
    return planned;
}

static bool share_input(const fusion_input_spec *a, const fusion_input_spec *b)
{
    return is_plain_path(a->path) && b->path != NULL && strcmp(a->path, b->path) == 0;
}

static bool plan_inputs(folder *self, fusion_error *error)
{
    const fusion_config *config = self->config;
    size_t count = config->system.sensor_count;
    size_t *members = fusion_alloc(count, sizeof *members);
    bool *placed = fusion_alloc(count, sizeof *placed);
    bool good = true;
    for (size_t first = 0; good && first < count; first++) {
        if (placed[first]) {
            continue;
        }
        const char *name = plan_input(self, first);
        const char *within = portable_path(config, config->inputs[first].path);
        size_t member_count = 0;
        for (size_t i = first; i < count; i++) {
            if (i == first || share_input(&config->inputs[first], &config->inputs[i])) {
                members[member_count++] = i;
                placed[i] = true;
                self->file_of[i] = self->table_count;
                self->inputs[i] = within != NULL && strcmp(within, name) == 0 ? NULL : name;
            }
        }
        self->tables[self->table_count] = sample_table_new(config, members, member_count, error);
        good = self->tables[self->table_count++] != NULL;
    }
    free(members);
    free(placed);
    return good;
}

/* A run on simulated data must not write over a real run's results, so they go into the folder too. */
static const char *moved_output(const fusion_config *config, const char *path, const char *name)
{
    const char *within = portable_path(config, path);
    return path == NULL || strcmp(path, "-") == 0 || (within != NULL && strchr(within, '/') == NULL) ? NULL : name;
}

static void plan_system_file(folder *self, const fusion_command *command)
{
    const fusion_config *config = self->config;
    const char *name = base_name(config->path);
    char *path = formatted("%s%s", self->prefix, name);
    bool in_place = fusion_same_inode(path, config->path);
    free(path);
    self->controls = config->controls != NULL && !in_place ? realpath(config->controls, NULL) : NULL;
    self->rewrite =
        (fusion_rewrite){command->settings, command->setting_count, self->inputs, .controls = self->controls};
    self->system_path = config->path;
    if (in_place && !fusion_rewrite_changes(config, &self->rewrite)) {
        return;
    }
    self->rewrite.output_file = moved_output(config, config->output.file, "simulated-rows.csv");
    self->rewrite.output_load = moved_output(config, config->output.load, "simulated-load.json");
    self->rewrite.storage_dir = moved_output(config, config->storage.dir, "simulated-state");
    plan_file(self, in_place ? "simulated.yaml" : name);
    self->system_path = self->files[self->file_count - 1].path;
}

static bool plan_files(folder *self, const fusion_command *command, bool force, fusion_error *error)
{
    if (!plan_inputs(self, error)) {
        return false;
    }
    plan_file(self, TRUTH_NAME);
    plan_system_file(self, command);
    for (size_t i = 0; i < self->file_count; i++) {
        if (!new_file_check(&self->files[i], force, error)) {
            return false;
        }
    }
    return true;
}

static void write_truth(const fusion_system *system, const fusion_event *truth, fusion_bytes *line, FILE *stream)
{
    line->size = 0;
    fusion_bytes_printf(line, "%s%s%s", fusion_time_format(truth->time).text, truth->track[0] != '\0' ? "," : "",
                        truth->track);
    for (size_t i = 0; i < system->state_count; i++) {
        fusion_bytes_append(line, ",", 1);
        fusion_format_number(truth->values[i], line);
    }
    fusion_bytes_append(line, "\n", 1);
    fwrite(line->data, 1, line->size, stream);
}

/* Stops early at a failed write, which new_files_finish reports. */
static bool write_events(folder *self, fusion_simulator *simulator, int signals, fusion_error *error)
{
    const fusion_system *system = &self->config->system;
    FILE *truth = self->files[self->table_count].stream;
    fputs(self->config->tracks.enabled ? "time,track" : "time", truth);
    for (size_t i = 0; i < system->state_count; i++) {
        fprintf(truth, ",%s", system->state_names[i]);
    }
    fputc('\n', truth);
    fusion_bytes line = {0};
    fusion_event event;
    fusion_progress progress = fusion_progress_start();
    bool interrupted = false;
    for (uint64_t count = 1; !interrupted && !ferror(truth) && fusion_simulator_next(simulator, &event); count++) {
        if (event.is_truth) {
            write_truth(system, &event, &line, truth);
        } else {
            sample_table_add(self->tables[self->file_of[event.sensor]], &event);
            self->samples++;
        }
        interrupted = count % EVENTS_BETWEEN_SIGNALS == 0 && fusion_signals_take(signals) != 0;
        fusion_progress_show(&progress, -1, "%" PRIu64 " samples, at time %.3f", self->samples,
                             fusion_seconds(event.time));
    }
    fusion_progress_clear();
    fusion_bytes_clear(&line);
    const char *failure = interrupted ? "interrupted" : fusion_simulator_failure(simulator);
    return failure == NULL || fusion_fail(error, "%s; no file was written", failure);
}

static bool write_files(folder *self, fusion_simulator *simulator, fusion_error *error)
{
    fusion_allow_many_files();
    int signals = fusion_signals_open();
    bool good = true;
    for (size_t i = 0; good && i < self->file_count; i++) {
        good = new_file_open(&self->files[i], error);
    }
    for (size_t i = 0; good && i < self->table_count; i++) {
        sample_table_begin(self->tables[i], self->files[i].stream);
    }
    good = good && write_events(self, simulator, signals, error);
    close(signals);
    for (size_t i = 0; good && i < self->table_count; i++) {
        sample_table_end_row(self->tables[i]);
    }
    if (good && self->system_path != self->config->path) {
        good = fusion_rewrite_config(self->config, &self->rewrite, self->files[self->file_count - 1].stream, error);
    }
    return good && new_files_finish(self->files, self->file_count, error);
}

static void folder_clear(folder *self)
{
    for (size_t i = 0; i < self->table_count; i++) {
        sample_table_destroy(self->tables[i]);
    }
    for (size_t i = 0; i < self->file_count; i++) {
        new_file_clear(&self->files[i]);
    }
    free(self->prefix);
    free(self->files);
    free(self->tables);
    free(self->file_of);
    free((void *)self->inputs);
    free(self->controls);
}

static char *prefix_of(const fusion_config *config, const char *path)
{
    if (path == NULL) {
        return formatted("%.*s", (int)(base_name(config->path) - config->path), config->path);
    }
    return formatted("%s%s", path, path[strlen(path) - 1] == '/' ? "" : "/");
}

int simulate_into_folder(const fusion_config *config, const fusion_command *command, fusion_simulator *simulator,
                         const char *path, bool force)
{
    size_t count = config->system.sensor_count;
    folder self = {.config = config,
                   .prefix = prefix_of(config, path),
                   .files = fusion_alloc(count + 2, sizeof(new_file)),
                   .tables = fusion_alloc(count, sizeof(sample_table *)),
                   .file_of = fusion_alloc(count, sizeof(size_t)),
                   .inputs = fusion_alloc(count, sizeof(char *))};
    fusion_error error;
    int status = FUSION_EXIT_USAGE;
    if (plan_files(&self, command, force, &error)) {
        status = write_files(&self, simulator, &error) ? FUSION_EXIT_DONE : FUSION_EXIT_FAILED;
    }
    if (status == FUSION_EXIT_DONE) {
        fusion_log(FUSION_LOG_INFO, "wrote %" PRIu64 " samples, and the truth in %s", self.samples,
                   self.files[self.table_count].path);
        fusion_log(FUSION_LOG_INFO, "to fuse them: fusionctl run %s", self.system_path);
    } else {
        fusion_log_error("%s", error.text);
    }
    folder_clear(&self);
    return status;
}
