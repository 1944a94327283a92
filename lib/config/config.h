/* The system file. docs/configuration.md describes its keys. */
#ifndef FUSION_CONFIG_CONFIG_H
#define FUSION_CONFIG_CONFIG_H

#include "engine/settings.h"
#include "input/spec.h"
#include "methods/options.h"
#include "model/system.h"
#include "output/rows.h"
#include "sim/plan.h"

typedef struct {
    char *listen;
    char *connect; /* never NULL: `listen` by default, with loopback in place of a wildcard host */
    char *publish;
    char *http; /* NULL if turned off */
    bool http_is_default;
    char **http_hosts; /* the names that HTTP answers to; NULL for any */
    size_t http_host_count;
    char *keys;     /* their folder; NULL for plain connections */
    char *exposure; /* the error for a listener beyond loopback that is neither keyed nor declared insecure; or NULL */
    bool exposed;   /* a listener is beyond loopback */
} fusion_network_config;

typedef struct {
    char *file; /* each NULL if not set */
    char *load;
    fusion_time period; /* between live estimates at a fixed rate; 0 to publish as data arrives */
    bool geodetic;      /* the rows have latitude and longitude */
    bool geojson;       /* they are GeoJSON */
} fusion_output_config;

typedef struct {
    char *dir;             /* NULL if not set */
    uint64_t spool;        /* bytes of unacknowledged reports that a node keeps */
    fusion_time record;    /* how long the daemon keeps reports; 0 for no recording */
    uint64_t record_limit; /* bytes */
} fusion_storage_config;

/* The daemon that this one reports to. */
typedef struct {
    char *file; /* both NULL if there is none */
    char *sensor;
} fusion_upstream_config;

/* Paths are ready to open: those in the file have been joined to its folder. */
typedef struct {
    char *path;
    char *text; /* the file's bytes, before any setting */
    size_t text_length;
    bool has_absolute_path;    /* the file or a setting gives one */
    char *controls;            /* the path of model.input; NULL if not set */
    fusion_system system;      /* prepared */
    fusion_input_spec *inputs; /* one per sensor */
    fusion_options options;
    fusion_time max_delay;
    fusion_time batch;
    fusion_time *reorder;      /* per sensor */
    fusion_report_rule *rules; /* per sensor */
    fusion_track_settings tracks;
    fusion_placement *placement; /* NULL without a frame */
    fusion_network_config network;
    fusion_output_config output;
    fusion_storage_config storage;
    fusion_upstream_config upstream;
    fusion_plan plan; /* for simulation */
} fusion_config;

/* What an engine needs. It borrows from the config. */
static inline fusion_setup fusion_config_setup(const fusion_config *config)
{
    return (fusion_setup){&config->system, &config->options, config->max_delay, config->reorder,
                          config->tracks,  config->rules,    config->batch};
}

/* The format of the final rows. It borrows from the config. */
static inline fusion_row_format fusion_config_row_format(const fusion_config *config)
{
    fusion_setup setup = fusion_config_setup(config);
    fusion_row_format format = fusion_final_format(&setup);
    format.placement = config->output.geodetic || config->output.geojson ? config->placement : NULL;
    format.is_geojson = config->output.geojson;
    return format;
}

/* Reads a file, applies each setting (KEY.PATH=VALUE, with the value in YAML) and validates the result.
 * Returns NULL on failure, with "file:line:column: key: expected ..., found ..." in `error`. */
fusion_config *fusion_config_load(const char *path, const char *const *settings, size_t setting_count,
                                  fusion_error *error);

/* The same for text in memory. `path` names it in messages, and gives the folder for the paths in it. */
fusion_config *fusion_config_parse(const char *path, const char *text, size_t length, const char *const *settings,
                                   size_t setting_count, fusion_error *error);

void fusion_config_destroy(fusion_config *config);

#endif
