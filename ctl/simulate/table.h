/* The parts of `fusionctl simulate`. */
#ifndef FUSION_CTL_SIMULATE_SIMULATE_H
#define FUSION_CTL_SIMULATE_SIMULATE_H

#include "config/command_line.h"
#include "sim/simulator.h"

#include <stdio.h>

/* A table in the layout that one or more sensors' `input` reads. */
typedef struct sample_table sample_table;

/* Returns NULL if no table can serve all these sensors. */
sample_table *sample_table_new(const fusion_config *config, const size_t *sensors, size_t count, fusion_error *error);
void sample_table_destroy(sample_table *table);

/* Writes the header, if the layout has one. The stream is borrowed. */
void sample_table_begin(sample_table *table, FILE *stream);

/* A row is held until the next begins or sample_table_end_row, since several sensors may share it. */
void sample_table_add(sample_table *table, const fusion_event *sample);
void sample_table_end_row(sample_table *table);

/* Each returns the exit status. */

/* The folder's `path` is NULL for that of the system file. */
int simulate_into_folder(const fusion_config *config, const fusion_command *command, fusion_simulator *simulator,
                         const char *path, bool force);

typedef struct {
    size_t sensor;
    double pace;       /* simulated seconds a second; 0 for full speed */
    fusion_time start; /* of the simulation */
    bool on_wall_clock;
} stream_settings;

int simulate_to_stdout(const fusion_config *config, fusion_simulator *simulator, stream_settings settings);

#endif
