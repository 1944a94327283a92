/* One sensor's rows on stdout, each when it is due. */
#ifndef FUSION_CTL_SIMULATE_STREAM_H
#define FUSION_CTL_SIMULATE_STREAM_H

#include "config/config.h"
#include "sim/simulator.h"

typedef struct {
    size_t sensor;
    double pace;       /* simulated seconds a second; 0 for full speed */
    fusion_time start; /* of the simulation */
    bool on_wall_clock;
} stream_settings;

/* Returns the exit status. */
int simulate_to_stdout(const fusion_config *config, fusion_simulator *simulator, stream_settings settings);

#endif
