/* What a report holds. report.c collects it, and page.c writes it. */
#ifndef FUSION_CTL_REPORT_CONTENTS_H
#define FUSION_CTL_REPORT_CONTENTS_H

#include "ctl/report/decimator.h"
#include "ctl/report/report.h"

#define REPORT_TRACKS 24
#define REPORT_PLANE_STATES 12 /* the plan view can pair the first so many */
#define REPORT_PLOTTED_VALUES 1024

/* The most numbers on the page for each kind of plot. A number takes up to 20 bytes. */
#define REPORT_STATE_NUMBERS 120000
#define REPORT_PLANE_NUMBERS 40000
#define REPORT_INNOVATION_NUMBERS 80000

/* Times in records are seconds after the report's origin. */
typedef struct {
    char name[FUSION_TRACK_NAME_SIZE];
    decimator *states; /* each of time, mean, deviation and truth */
    decimator plane;   /* time, the first states, and their truth */
} report_track;

typedef struct {
    decimator used; /* each of time and innovation; without room in the page, most_spans is 0 */
    decimator gated;
    uint64_t count; /* of the used */
    double sum;
    double squares;
} report_value;

typedef struct {
    report_value *values;
    double nis; /* summed over the used samples */
    uint64_t degrees;
    fusion_counts counts;
} report_sensor;

struct html_report {
    const char *path;
    const char *command;
    const fusion_config *config;
    fusion_time origin; /* whole seconds; FUSION_TIME_NONE until the first record */
    fusion_time first;  /* of the rows */
    fusion_time last;
    uint64_t rows;
    uint64_t rows_left_out; /* of tracks beyond REPORT_TRACKS */
    bool has_truth;
    bool has_counts;
    size_t plane_states;
    size_t plotted_values;
    size_t track_count;
    report_track tracks[REPORT_TRACKS];
    report_sensor *sensors;
    json_t *given; /* the method, the notes, the warnings, the load and the comparison */
};

#endif
