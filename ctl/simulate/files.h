/* New files in one folder. They take their names only when all are complete, so a failure replaces nothing. */
#ifndef FUSION_CTL_SIMULATE_FILES_H
#define FUSION_CTL_SIMULATE_FILES_H

#include "base/error.h"

#include <stdio.h>

typedef struct {
    char *path;
    char *draft; /* the path while it is written; NULL unless that file exists */
    FILE *stream;
} new_file;

/* Text from a format. Release with free(). */
char *formatted(const char *format, ...) FUSION_PRINTF(1, 2) __attribute__((returns_nonnull));

/* Whether the file may be written: nothing has its name, or with `force`, a regular file or a link. */
bool new_file_check(const new_file *file, bool force, fusion_error *error);

/* Creates the folders on its path. */
bool new_file_open(new_file *file, fusion_error *error);

bool new_files_finish(new_file *files, size_t count, fusion_error *error);

/* Removes an unfinished file. */
void new_file_clear(new_file *file);

#endif
