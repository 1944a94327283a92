/* One simulated run of an example through the engine. Any failure ends the program with its cause. */
#ifndef TESTS_FIGURES_TRIAL_H
#define TESTS_FIGURES_TRIAL_H

#include "config/config.h"

/* The first state in each row, estimated and true. */
typedef struct {
    size_t count;
    size_t capacity;
    double *estimates;
    double *truth;
} trial;

_Noreturn void give_up(const char *cause);

/* A file under examples/. The settings end with NULL. */
fusion_config *load_example(const char *name, const char *const *settings);

/* Simulates one system and filters by another. `result` starts as zeros, and can be used again. */
void trial_run(trial *result, const fusion_config *simulated, const fusion_config *filtered, uint64_t seed);
void trial_clear(trial *result);

#endif
