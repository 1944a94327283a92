/* Format version 1, whose records were the structs of release 0.1.0 as they lay in memory. */
#ifndef FUSION_STORE_VERSION_1_H
#define FUSION_STORE_VERSION_1_H

#include "store/database.h"

/* If the store has version 1, these begin its upgrade and convert it. The caller loads it, and then ends the upgrade.
 * A recording may be large, so its runs stay as they are, and are converted when they are read. */
void fusion_v1_migrate_daemon(fusion_database *database);
void fusion_v1_migrate_node(fusion_database *database);

/* Converters. The context of the first is the fact's name. */
void fusion_v1_fact(void *name, fusion_codec *from, fusion_codec *to);
void fusion_v1_run(void *context, fusion_codec *from, fusion_codec *to);

/* A reader of the converted record, which lies in the buffer of fusion_database_write. */
fusion_codec fusion_v1_read(fusion_database *database, fusion_codec from, fusion_converter *convert, void *context,
                            const char *what);

#endif
