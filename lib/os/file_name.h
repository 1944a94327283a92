#ifndef FUSION_OS_FILE_NAME_H
#define FUSION_OS_FILE_NAME_H

#include "base/bytes.h"

/* Appends a user's name as part of a file's name, with any byte that could upset a path or a shell as %XX. */
void fusion_append_file_name(const char *name, fusion_bytes *path);

/* Whether both paths lead to one file of any kind, such as a pipe or a device. Either may be NULL. */
bool fusion_same_inode(const char *path, const char *other);

/* The same, but only for a regular file. */
bool fusion_same_file(const char *path, const char *other);

#endif
