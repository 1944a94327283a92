/* The methods. A new one is a file that defines its fusion_method, a line here, and a row in table.c. */
#ifndef FUSION_METHODS_TABLE_H
#define FUSION_METHODS_TABLE_H

#include "methods/fuser.h"

extern const fusion_method fusion_centralized;
extern const fusion_method fusion_sequential;
extern const fusion_method fusion_feedback;
extern const fusion_method fusion_non_feedback;
extern const fusion_method fusion_matrix_weighted;
extern const fusion_method fusion_covariance_intersection;
extern const fusion_method fusion_multiscale;

#endif
