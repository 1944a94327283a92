/* Writes a system file again, for use in another folder or with other noise levels. */
#ifndef FUSION_CONFIG_REWRITE_REWRITE_H
#define FUSION_CONFIG_REWRITE_REWRITE_H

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

typedef struct {
    const char *const *settings; /* those that the config was loaded with */
    size_t setting_count;
    const fusion_system *tuned; /* the config's system, but for its noise covariances and taps */
    const double *delays;       /* s to add to each sensor's; may be NULL */
    const double *offsets;      /* to add to its values', FUSION_MAX_VALUES apart; NULL if `delays` is */
    /* results */
    bool *is_std;      /* the caller's array: per sensor and then for the model, whether its noise is given as `std` */
    bool keeps_layout; /* if not, the comments are dropped and the aliases written out */
} fusion_tuned_file;

/* Changes the settings and the numbers that differ, and leaves the rest of the text as it is. */
bool fusion_rewrite_tuned(const fusion_config *config, fusion_tuned_file *file, FILE *stream, fusion_error *error);

#endif
