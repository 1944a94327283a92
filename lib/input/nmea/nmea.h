/* The format NMEA 0183: gathers the sentences of one fix into one sample. */
#ifndef FUSION_INPUT_NMEA_NMEA_H
#define FUSION_INPUT_NMEA_NMEA_H

#include "input/format.h"

extern const fusion_format fusion_nmea_format;

#endif
