/* The system file. docs/configuration.md describes its keys. */
#ifndef FUSION_CONFIG_CONFIG_H
#define FUSION_CONFIG_CONFIG_H

#include "io/input_spec.h"
#include "methods/options.h"
#include "model/system.h"

typedef struct {
    char *listen;
    char *connect; /* never NULL: `listen` by default, with loopback in place of a wildcard host */
    char *publish;
    char *http; /* NULL if not set */
} fusion_network_config;

typedef struct {
    char *file; /* each NULL if not set */
    char *load;
} fusion_output_config;

/* Paths are ready to open: those in the file have been joined to its folder. */
typedef struct {
    char *path;
    fusion_system system;      /* prepared */
    fusion_input_spec *inputs; /* one per sensor */
    fusion_options options;
    fusion_time max_delay;
    fusion_network_config network;
    fusion_output_config output;
} fusion_config;

/* Reads a file, applies each setting (KEY.PATH=VALUE, with the value in YAML) and validates the result.
 * Returns NULL on failure, with "file:line:column: key: expected ..., found ..." in `error`. */
fusion_config *fusion_config_load(const char *path, const char *const *settings, size_t setting_count,
                                  fusion_error *error);

/* The same for text in memory. `path` names it in messages, and gives the folder for the paths in it. */
fusion_config *fusion_config_parse(const char *path, const char *text, size_t length, const char *const *settings,
                                   size_t setting_count, fusion_error *error);

void fusion_config_destroy(fusion_config *config);

#endif
