/* Temporary files without a name, which vanish with the process however it ends. */
#ifndef FUSION_OS_SPILL_H
#define FUSION_OS_SPILL_H

#include "base/tape.h"

/* $TMPDIR, or /tmp. */
const char *fusion_spill_folder(void);

/* Returns -1 and sets errno on failure. */
int fusion_open_nameless(void);

/* A tape with a few pages in memory. It opens a file once those are full. */
typedef struct fusion_spill fusion_spill;

fusion_spill *fusion_spill_new(void);
void fusion_spill_destroy(fusion_spill *spill);

fusion_tape fusion_spill_tape(fusion_spill *spill);

/* The errno with which the tape has failed, or 0. */
int fusion_spill_failure(const fusion_spill *spill);

#endif
