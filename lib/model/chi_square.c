#include "model/chi_square.h"

#include <math.h>

/* P(X > x). For whole degrees it is a finite sum: Q(k + 2) = Q(k) + (x/2)^(k/2) e^(-x/2) / Gamma(k/2 + 1). */
static double upper_tail(double x, size_t degrees)
{
    double half = x / 2;
    double log_half = log(half);
    size_t k = degrees % 2;
    double tail = k == 1 ? erfc(sqrt(half)) : 0;
    double log_term = k == 1 ? (log_half - log(M_PI / 4)) / 2 - half : -half;
    for (; k < degrees; k += 2) {
        tail += exp(log_term);
        log_term += log_half - log((double)k / 2 + 1);
    }
    return tail;
}

double fusion_chi_square_quantile(double probability, size_t degrees)
{
    double low = 0;
    double high = 4 * (double)degrees + 100; /* beyond this the tail is below the rounding of 1 */
    while (high - low > 1e-15 * high && high > 1e-300) {
        double middle = (low + high) / 2;
        if (upper_tail(middle, degrees) > 1 - probability) {
            low = middle;
        } else {
            high = middle;
        }
    }
    return high;
}

double fusion_chi_square_bound(double deviations, size_t degrees)
{
    double variance = 2 / (9 * (double)degrees);
    double root = 1 - variance + deviations * sqrt(variance);
    return (double)degrees * root * root * root;
}
