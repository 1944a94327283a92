/* The daemon's half of a method: it turns one epoch's reports into an estimate.
 *
 * A fusion_fuser is the method's workspace. All that the method remembers is in a state: `state_bytes` without
 * pointers, which the caller owns and may copy, save and go back to. Only fusion_fuser_new, and carrying a state over
 * to other sensors, allocate. */
#ifndef FUSION_METHODS_FUSER_H
#define FUSION_METHODS_FUSER_H

#include "base/ring.h"
#include "filter/filter.h"
#include "filter/monitor.h"
#include "filter/ruling.h"
#include "methods/options.h"
#include "methods/report.h"

typedef enum {
    FUSION_USED,
    FUSION_GATED,
    FUSION_FAILED,
} fusion_verdict;

/* What became of one report. */
typedef struct {
    fusion_verdict verdict;
    fusion_status status;                /* why it failed */
    const fusion_innovation *innovation; /* NULL under the methods that gate at the node */
} fusion_outcome;

/* One row of output: state_count entries of an estimate, from `first`. */
typedef struct {
    fusion_time time;
    const fusion_estimate *estimate;
    size_t first;
    const double *mapped; /* per stack map, the values and then the deviations; NaN where the row has none */
} fusion_row;

/* Where results go. Any function may be NULL. All that it is given is borrowed for the call. */
typedef struct {
    void *context;
    void (*row)(void *context, const fusion_row *row);
    void (*outcome)(void *context, const fusion_report *report, const fusion_outcome *outcome);
    void (*restart)(void *context, fusion_time epoch, fusion_status cause); /* the estimate starts anew */
    void (*ruling)(void *context, const fusion_ruling *ruling);
} fusion_sink;

typedef struct {
    fusion_time time;
    size_t count;                 /* at least 1 */
    const fusion_report *reports; /* in the order of the sensors, and each sensor's in its own order */
} fusion_epoch;

/* A state is the fused estimate, then a gate record per sensor, then whatever else the method keeps, and then the
 * monitor's memory. */
typedef struct {
    const fusion_system *system;
    const fusion_options *options;
    fusion_filter *filter;
    size_t state_bytes;
    size_t own_at; /* where the method's own part of a state begins */
    void *work;    /* the method's own workspace */
    size_t memory_at;
    fusion_monitor monitor;
    struct fusion_equivalent_measurement *equivalent; /* the monitor's; NULL unless nodes send updates */
    bool defers_failures; /* to the end of the epoch, when a fit of the start may have used the samples */
    fusion_ring failures; /* of fusion_report */
} fusion_fuser;

#define FUSION_SENSOR_GONE SIZE_MAX

typedef struct {
    size_t now_at;     /* its index in the new system, or FUSION_SENSOR_GONE */
    size_t noise_size; /* the entries of its coloured noise in the old estimate */
} fusion_layout_sensor;

/* How a state was laid out under a system with other sensors (methods/carry_over.h). */
typedef struct {
    size_t depth;
    size_t sensor_count;
    fusion_layout_sensor *sensors;
} fusion_layout;

/* Where the sensor at this place in the old system is now. `old` is NULL if nothing has moved. */
static inline size_t fusion_layout_place(const fusion_layout *old, size_t sensor)
{
    return old != NULL ? old->sensors[sensor].now_at : sensor;
}

/* A row of the table of methods. It answers every question about a method: no other code asks which one it has. */
struct fusion_method {
    const char *name;
    const char *summary;
    fusion_content content;
    bool feeds_back;
    bool takes_windows;
    bool takes_coloured_sensors;
    bool takes_weights;    /* it follows fusion.weights */
    bool own_rows;         /* it writes its rows itself, in place of one for each epoch */
    bool adds_information; /* of each node's samples, so a linear system without gates gets the plain method's rows */
    bool reports_bound;    /* its covariance is an upper bound on its error's */

    /* Functions other than `fuse` may be NULL. */
    bool (*check)(const fusion_options *options, const fusion_system *system, fusion_error *error);
    size_t (*depth)(const fusion_options *options, const fusion_system *system); /* past steps in the estimate */
    /* Roughly the operations of an epoch, beyond one prediction that takes `prediction` of them. */
    double (*epoch_cost)(const fusion_options *options, const fusion_system *system, double prediction);
    size_t (*create)(fusion_fuser *fuser);           /* sets `work`, and returns the bytes of its own part of a state */
    void (*destroy)(void *work);                     /* free() if NULL */
    void (*start)(fusion_fuser *fuser, void *state); /* fills in its own part, from zeros and the state's estimate */
    void (*fuse)(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink);
    void (*follow)(fusion_fuser *fuser, void *state); /* the monitor has replaced the fused estimate */
    void (*write_rows)(fusion_fuser *fuser, void *state, const fusion_sink *sink); /* after an epoch, with own_rows */
    void (*flush)(fusion_fuser *fuser, void *state, const fusion_sink *sink);
    /* Writes or reads the fields of its own part, which a reader has started. `old` is NULL unless they were written
     * under other sensors. A method that has such a part must have this. */
    void (*code)(fusion_fuser *fuser, const fusion_layout *old, void *state, fusion_codec *codec);
};

/* Whether the fused estimate is a combination of the nodes' own, so that it is no better than they are together. */
static inline bool fusion_method_combines_estimates(const fusion_method *method)
{
    return method->content != FUSION_CONTENT_SAMPLE && !method->adds_information;
}

/* Both arguments are borrowed, and have passed fusion_options_check. */
fusion_fuser *fusion_fuser_new(const fusion_system *system, const fusion_options *options);
void fusion_fuser_destroy(fusion_fuser *fuser);

void fusion_fuser_start(fusion_fuser *fuser, void *state);

/* Writes or reads a state's fields. What a reader does not find is as in a new state. It may be given the layout that
 * they were written under, and then carries the state over to the present sensors; otherwise `old` is NULL. */
void fusion_fuser_code(fusion_fuser *fuser, const fusion_layout *old, void *state, fusion_codec *codec);

/* Copies as much of a state as is in use. */
void fusion_fuser_copy(const fusion_fuser *fuser, const void *from, void *to);

/* Epochs come in rising order. Gives the sink one outcome for each report, and the rows that are now complete. */
void fusion_fuser_fuse(fusion_fuser *fuser, void *state, const fusion_epoch *epoch, const fusion_sink *sink);

/* The data has ended: gives the sink the rows that were waiting for more. */
void fusion_fuser_flush(fusion_fuser *fuser, void *state, const fusion_sink *sink);

/* The sensors' clocks were set: the state, as it is, now holds at this epoch. */
void fusion_fuser_retime(const fusion_fuser *fuser, void *state, fusion_time epoch);

static inline fusion_estimate *fusion_fuser_estimate(const void *state)
{
    return (fusion_estimate *)state;
}

static inline fusion_gate_record *fusion_fuser_gates(const fusion_fuser *fuser, const void *state)
{
    return (fusion_gate_record *)((char *)state + fusion_estimate_bytes(&fuser->filter->layout.space));
}

static inline void *fusion_fuser_memory(const fusion_fuser *fuser, const void *state)
{
    return (char *)state + fuser->memory_at;
}

/* For the methods' own use. */

static inline void *fusion_fuser_own(const fusion_fuser *fuser, void *state)
{
    return (char *)state + fuser->own_at;
}

/* The sample that a report is or has with it; NULL if there is none. */
const double *fusion_fuser_sample(const fusion_fuser *fuser, const fusion_report *report);

/* Predicts the fused estimate to the epoch; where that fails, starts the state anew there. */
void fusion_fuser_predict(fusion_fuser *fuser, void *state, fusion_time epoch, const fusion_sink *sink);

/* Starts the state anew, as the prior at this epoch, and tells the sink why. */
void fusion_fuser_restart(fusion_fuser *fuser, void *state, fusion_time epoch, fusion_status cause,
                          const fusion_sink *sink);

/* Records what became of a report, for the sink and for gate recovery. */
void fusion_fuser_settle(fusion_fuser *fuser, void *state, const fusion_report *report, fusion_outcome outcome,
                         const fusion_sink *sink);

/* Updates the fused estimate by each sample of the epoch, as fusion_update does with this `at`. */
void fusion_fuser_use_samples(fusion_fuser *fuser, void *state, fusion_estimate *at, const fusion_epoch *epoch,
                              const fusion_sink *sink);

/* The outcome that a node's flags stand for. */
static inline fusion_outcome fusion_outcome_at_node(const fusion_report *report)
{
    if ((report->flags & FUSION_REPORT_FAILED) != 0) {
        return (fusion_outcome){.verdict = FUSION_FAILED, .status = FUSION_NOT_FINITE};
    }
    return (fusion_outcome){.verdict = (report->flags & FUSION_REPORT_GATED) != 0 ? FUSION_GATED : FUSION_USED};
}

#endif
