/* What a method is. Code that only asks about one needs no more than this; methods/fuser.h runs it. */
#ifndef FUSION_METHODS_METHOD_H
#define FUSION_METHODS_METHOD_H

#include "methods/options.h"
#include "methods/sink.h"

typedef struct fusion_fuser fusion_fuser;

typedef struct {
    fusion_time time;
    size_t count;                 /* at least 1 */
    const fusion_report *reports; /* in the order of the sensors, and each sensor's in its own order */
} fusion_epoch;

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
    void (*map_row)(fusion_fuser *fuser, fusion_row *row); /* sets `mapped`, until the next call */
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

#endif
