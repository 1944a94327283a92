/* A folder with the truth, every sensor's input, and a system file that reads them. */
#ifndef FUSION_CTL_SIMULATE_FOLDER_H
#define FUSION_CTL_SIMULATE_FOLDER_H

#include "config/command_line.h"
#include "sim/simulator.h"

/* The folder's `path` is NULL for that of the system file. Returns the exit status. */
int simulate_into_folder(const fusion_config *config, const fusion_command *command, fusion_simulator *simulator,
                         const char *path, bool force);

#endif
