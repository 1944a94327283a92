/* Dormand and Prince's pair of orders 5 and 4. */
#include "model/integrate.h"

#include "base/memory.h"
#include "linalg/dense.h"
#include "model/evaluate.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#define STAGES 7
#define TOLERANCE 1e-9
#define WORK_LIMIT 6e9 /* multiplications for one prediction, roughly: a few seconds */

static const double nodes[STAGES] = {0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1};
static const double tableau[STAGES][STAGES - 1] = {
    {0},
    {1.0 / 5},
    {3.0 / 40, 9.0 / 40},
    {44.0 / 45, -56.0 / 15, 32.0 / 9},
    {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
};
static const double error_weights[STAGES] = {71.0 / 57600,      0,          -71.0 / 16695, 71.0 / 1920,
                                             -17253.0 / 339200, 22.0 / 525, -1.0 / 40};

struct fusion_integrator {
    const fusion_system *system;
    const double *intensity;
    size_t n;
    size_t size; /* of a solution: x, then F, then Q */
    double steps_left;
    double *solution;
    double *trial;
    double *error;
    double *slopes; /* STAGES x size */
    double *jacobian;
    double *product;
    double *deviations;
};

fusion_integrator *fusion_integrator_new(const fusion_system *system, const double *intensity)
{
    fusion_integrator *self = fusion_alloc(1, sizeof *self);
    size_t n = system->core.size;
    *self = (fusion_integrator){.system = system, .intensity = intensity, .n = n, .size = n + 2 * n * n};
    self->solution = fusion_doubles((STAGES + 4) * self->size);
    self->trial = self->solution + self->size;
    self->error = self->trial + self->size;
    self->slopes = self->error + self->size;
    self->jacobian = self->slopes + STAGES * self->size;
    self->product = self->jacobian + n * n;
    self->deviations = self->product + n * n;
    return self;
}

void fusion_integrator_destroy(fusion_integrator *integrator)
{
    if (integrator != NULL) {
        free(integrator->solution);
        free(integrator);
    }
}

static void slope_at(fusion_integrator *self, fusion_point point, const double *y, double *slope)
{
    size_t n = self->n;
    point.state = y;
    fusion_evaluate_dynamics(self->system, &point, slope, self->jacobian);
    fusion_multiply(n, n, n, self->jacobian, y + n, slope + n);
    fusion_multiply(n, n, n, self->jacobian, y + n + n * n, self->product);
    double *noise_slope = slope + n + n * n;
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++) {
            noise_slope[i * n + j] = self->product[i * n + j] + self->product[j * n + i] + self->intensity[i * n + j];
        }
    }
}

static double larger(double a, double b)
{
    return a > b ? a : b;
}

/* The largest error of the trial step, in units of what is allowed. The mean is held to a share of its change and
 * of its added noise, not of its size, so that coordinates far from their origin are as exact as any. */
static double error_ratio(fusion_integrator *self)
{
    size_t n = self->n;
    if (!fusion_all_finite(self->size, self->trial) || !fusion_all_finite(self->size, self->error)) {
        return INFINITY;
    }
    const double *noise = self->trial + n + n * n;
    double trace = 0;
    for (size_t i = 0; i < n; i++) {
        trace += fabs(noise[i * n + i]);
    }
    double ratio = 0;
    for (size_t i = 0; i < n; i++) {
        double change = fabs(self->trial[i] - self->solution[i]) + sqrt(fabs(noise[i * n + i]));
        double allowed = TOLERANCE * change + 8 * DBL_EPSILON * fabs(self->trial[i]) + 1e-18;
        ratio = larger(ratio, fabs(self->error[i]) / allowed);
        self->deviations[i] = sqrt(fabs(noise[i * n + i]) + 1e-6 * trace);
    }
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++) {
            size_t at = n + i * n + j;
            double allowed = TOLERANCE * self->deviations[i] * self->deviations[j] + DBL_MIN;
            ratio = larger(ratio, fabs(self->error[at]) / (TOLERANCE * (fabs(self->trial[at]) + 0.01)));
            ratio = larger(ratio, fabs(self->error[at + n * n]) / allowed);
        }
    }
    return ratio;
}

/* Far from 0 the time itself is rounded, to 2e-7 s at a Unix stamp. The error that this causes is the slope's change
 * over the step times that rounding, and no shorter step would lessen its sum. */
static void excuse_rounded_time(fusion_integrator *self, double time)
{
    for (size_t i = 0; i < self->size; i++) {
        double change = 0;
        for (size_t stage = 1; stage < STAGES; stage++) {
            change = larger(change, fabs(self->slopes[stage * self->size + i] - self->slopes[i]));
        }
        self->error[i] = larger(0, fabs(self->error[i]) - DBL_EPSILON * fabs(time) * change);
    }
}

/* Needs the slope at the start in the first stage, and leaves the slope at the end in the last. */
static double try_step(fusion_integrator *self, fusion_point point, double h)
{
    size_t size = self->size;
    double start = point.time;
    for (size_t stage = 1; stage < STAGES; stage++) {
        fusion_copy(size, self->solution, self->trial);
        for (size_t earlier = 0; earlier < stage; earlier++) {
            fusion_add_scaled(size, h * tableau[stage][earlier], self->slopes + earlier * size, self->trial);
        }
        point.time = start + nodes[stage] * h;
        slope_at(self, point, self->trial, self->slopes + stage * size);
    }
    fusion_zero(size, self->error);
    for (size_t stage = 0; stage < STAGES; stage++) {
        fusion_add_scaled(size, h * error_weights[stage], self->slopes + stage * size, self->error);
    }
    if (self->system->dynamics.traits.uses_time) {
        excuse_rounded_time(self, start);
    }
    return error_ratio(self);
}

/* Integrates over a stretch in which the controls are constant. */
static fusion_status integrate_stretch(fusion_integrator *self, fusion_point point, double seconds)
{
    double start = point.time;
    slope_at(self, point, self->solution, self->slopes);
    if (!fusion_all_finite(self->size, self->slopes)) {
        return FUSION_NOT_FINITE;
    }
    double done = 0;
    double h = seconds;
    while (done < seconds) {
        bool last = h >= seconds - done;
        h = last ? seconds - done : h;
        if (--self->steps_left < 0) {
            return FUSION_GAP_TOO_LONG;
        }
        if (done + h == done) { /* the solution has a pole here */
            return FUSION_NOT_FINITE;
        }
        point.time = start + done;
        double ratio = try_step(self, point, h);
        if (ratio <= 1) {
            done = last ? seconds : done + h;
            fusion_copy(self->size, self->trial, self->solution);
            fusion_copy(self->size, self->slopes + (STAGES - 1) * self->size, self->slopes);
        }
        h *= fmin(5, fmax(0.1, 0.9 * pow(ratio, -0.2)));
    }
    return FUSION_OK;
}

fusion_status fusion_integrate(fusion_integrator *integrator, fusion_time from, fusion_time to, double *mean,
                               fusion_flow *flow, size_t *evaluations)
{
    const fusion_dynamics *dynamics = &integrator->system->dynamics;
    size_t n = integrator->n;
    double *solution = integrator->solution;
    fusion_copy(n, mean, solution);
    fusion_identity(n, solution + n);
    fusion_zero(n * n, solution + n + n * n);
    double allowed = integrator->steps_left = larger(1e4, WORK_LIMIT / (STAGES * (double)(2 * n * n * n + 300)));
    while (from < to) {
        fusion_time until;
        fusion_point point = {.controls = fusion_controls_at(&dynamics->controls, from, &until),
                              .time = fusion_seconds(from)};
        until = dynamics->traits.uses_controls ? fusion_earlier(until, to) : to;
        fusion_status status = integrate_stretch(integrator, point, fusion_seconds(until - from));
        *evaluations = (size_t)(allowed - integrator->steps_left + 0.5) * STAGES;
        if (status != FUSION_OK) {
            return status;
        }
        from = until;
    }
    fusion_copy(n, solution, mean);
    fusion_copy(n * n, solution + n, flow->transition);
    fusion_copy(n * n, solution + n + n * n, flow->noise);
    return FUSION_OK;
}
