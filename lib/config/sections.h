/* The readers of the file's sections. What they allocate belongs to their result, also after a failure. */
#ifndef FUSION_CONFIG_SECTIONS_H
#define FUSION_CONFIG_SECTIONS_H

#include "config/config.h"
#include "config/scope.h"

#define FUSION_MAX_CONSTANTS 65536
#define FUSION_MAX_TOTAL_VALUES 131072 /* of all sensors together */
#define FUSION_MAX_TAPS 1024           /* of a window */
#define FUSION_MAX_SCALE 11            /* at which two taps have grown to FUSION_MAX_TAPS */
#define FUSION_MAX_BLOCK_STEPS 1024    /* of `block`, and of `lag` */

/* The filter between one scale and the next. */
typedef struct {
    size_t count; /* 0 if it is not set */
    double *taps;
} fusion_projection;

/* `constants`, `state`, `frame` and `model`. Fills in the scope for the sensors. */
bool fusion_read_dynamics(const fusion_field *root, fusion_config *config, fusion_scope *scope);

/* `model.input`: loads the table, and gives its path. */
bool fusion_read_controls(const fusion_field *field, const fusion_scope *scope, fusion_controls *controls, char **path);

bool fusion_read_projection(const fusion_field *field, fusion_projection *projection);

/* The window of a scale above 1. An error is reported at `field`. */
bool fusion_scale_window(const fusion_field *field, const fusion_projection *projection, size_t scale, size_t *count,
                         double **taps);

/* `output.scales` and `output.haar`, once the options have their block. */
bool fusion_read_maps(const fusion_field *output, const fusion_scope *scope, const fusion_projection *projection,
                      fusion_options *options);

/* A sensor's `window` or `scale`. */
bool fusion_read_window(const fusion_field *sensor_field, const fusion_projection *projection, bool discrete,
                        fusion_sensor *sensor);

bool fusion_read_sensors(const fusion_field *field, const fusion_scope *scope, const fusion_projection *projection,
                         fusion_config *config);

/* A sensor's `noise`, after its `measures`. */
bool fusion_read_sensor_noise(const fusion_field *field, fusion_scope *scope);

/* `frame`, which it also puts in the scope; `output.format` and `output.geodetic`; and `tracks`, after the sensors. */
bool fusion_read_frame(const fusion_field *field, fusion_scope *scope, fusion_placement **placement);
bool fusion_read_map_output(const fusion_field *output, const fusion_scope *scope, fusion_config *config);
bool fusion_read_tracks(const fusion_field *root, const fusion_scope *scope, fusion_config *config);

/* The file's `simulate`, and a sensor's once the rest of that sensor is read. */
bool fusion_read_plan(const fusion_field *field, const fusion_system *system, bool has_tracks, fusion_plan *plan);
bool fusion_read_sensor_plan(const fusion_field *sensor_field, const fusion_scope *scope, fusion_sensor_plan *plan);

/* A sensor's `delay`, `clock` and `reorder`. */
bool fusion_read_timing(const fusion_field *sensor_field, fusion_input_spec *spec, fusion_time *reorder);

/* `fusion.report`, which a sensor's own `report` replaces, and `fusion.batch`. The sensors have been read. */
bool fusion_read_reporting(const fusion_field *fusion, const fusion_field *sensors, fusion_config *config);

/* A sensor with `tier: true`. */
bool fusion_read_tier(const fusion_field *field, fusion_scope *scope, fusion_input_spec *spec);
bool fusion_read_upstream(const fusion_field *field, fusion_upstream_config *upstream);

bool fusion_read_storage(const fusion_field *field, fusion_storage_config *storage);

bool fusion_read_network(const fusion_field *field, fusion_network_config *network);

#endif
