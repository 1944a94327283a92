/* A set-up's own system file: the user's model and sensors, with inputs on stdin. It shares no output, store or port
 * with the user's. */
#ifndef FUSION_CTL_COMPARE_SYSTEM_FILE_H
#define FUSION_CTL_COMPARE_SYSTEM_FILE_H

#include "ctl/compare/excerpt.h"

bool write_system_file(const comparison *study, const setup *choice, const excerpt *playback, const char *path,
                       fusion_error *error);

#endif
