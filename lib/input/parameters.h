/* The per-row parameters that the inputs begin with. What a sensor observes may depend on them. */
#ifndef FUSION_INPUT_PARAMETERS_H
#define FUSION_INPUT_PARAMETERS_H

#include "input/spec.h"
#include "model/observability.h"

/* `inputs` and the result have one item per sensor. The caller owns the result, and each item's rows. Reads the first
 * rows of a sensor with per-row parameters if its input is a regular file, and opens nothing else. */
fusion_parameter_rows *fusion_read_parameter_rows(const fusion_system *system, const fusion_input_spec *inputs);

#endif
