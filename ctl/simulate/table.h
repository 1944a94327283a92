/* The reader's inverse: puts samples into the columns, units and rows that a sensor's `input` names. */
#ifndef FUSION_CTL_SIMULATE_TABLE_H
#define FUSION_CTL_SIMULATE_TABLE_H

#include "config/config.h"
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

#endif
