/* Takes out what receivers and gpsd send between the sentences. */
#ifndef FUSION_INPUT_NMEA_SIFT_H
#define FUSION_INPUT_NMEA_SIFT_H

#include "text/lines.h"

/* Takes binary bytes off the front of a sentence that has a checksum. Returns false for a line that is only part of a
 * u-blox frame, or gpsd's greeting. `has_frames` starts false, and `is_nmea` is false while the format is unknown. */
bool fusion_nmea_sift(fusion_line *line, bool is_nmea, bool *has_frames);

#endif
