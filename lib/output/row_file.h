/* A file or stream of rows. It can go on after a crash from a mark, so that it has each row exactly once. */
#ifndef FUSION_OUTPUT_ROW_FILE_H
#define FUSION_OUTPUT_ROW_FILE_H

#include "output/rows.h"

typedef struct fusion_row_file fusion_row_file;

/* A length of the file, and a hash of the bytes just before it, by which the file is known again. */
typedef struct {
    uint64_t size;
    uint64_t hash;
} fusion_row_mark;

/* "-" is stdout. Cuts the file back to `resume`, unless that is NULL or does not fit it. Otherwise starts a new file,
 * and keeps any old rows beside it: as PATH.old, or under an unused number if they were meant to be resumed.
 * Returns NULL on failure. */
fusion_row_file *fusion_row_file_open(const char *path, fusion_row_format format, const fusion_row_mark *resume,
                                      fusion_error *error);

/* Does not flush, but ends a stream of GeoJSON. A regular file of it is whole after each flush. */
void fusion_row_file_destroy(fusion_row_file *file);

/* For a reload: the same columns, borrowed from elsewhere. */
void fusion_row_file_set_format(fusion_row_file *file, fusion_row_format format);

/* Whether this is that path, and no regular file, so that opening it anew would only repeat the header. */
bool fusion_row_file_is_stream(const fusion_row_file *file, const char *path);

/* Buffered. A failure shows at the next flush. */
void fusion_row_file_add(fusion_row_file *file, const fusion_row *row, const char *track);

bool fusion_row_file_flush(fusion_row_file *file, fusion_error *error);

/* Flushes, waits for the disk if asked to, and gives the mark to resume from. */
bool fusion_row_file_mark(fusion_row_file *file, bool to_disk, fusion_row_mark *mark, fusion_error *error);

#endif
