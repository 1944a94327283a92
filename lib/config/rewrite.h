/* Writes a system file again, for use in another folder. */
#ifndef FUSION_CONFIG_REWRITE_H
#define FUSION_CONFIG_REWRITE_H

#include "config/config.h"

#include <stdio.h>

/* What differs from the config's own text. Each path is written as it is, and a NULL one stays as it was. */
typedef struct {
    const char *const *settings; /* KEY.PATH=VALUE; applied first */
    size_t setting_count;
    const char *const *inputs; /* per sensor; may be NULL */
    const char *controls;
    const char *output_file;
    const char *output_load;
    const char *storage_dir;
} fusion_rewrite;

bool fusion_rewrite_changes(const fusion_config *config, const fusion_rewrite *rewrite);

/* Without changes this copies the text. With them it drops the comments and writes the aliases out. */
bool fusion_rewrite_config(const fusion_config *config, const fusion_rewrite *rewrite, FILE *stream,
                           fusion_error *error);

#endif
