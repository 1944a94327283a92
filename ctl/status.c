#include "ctl/commands.h"

#include "config/command_line.h"
#include "net/socket.h"
#include "os/log.h"
#include "text/columns.h"
#include "text/units.h"
#include "web/client/fetch.h"

#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define SHOWN_VALUES 3
#define SHOWN_LEAD 0.5 /* s */

static const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text != NULL ? text : "";
}

/* NaN for a null. */
static double number_at(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

static void add_number(fusion_columns *table, const char *format, double value)
{
    char text[32] = "-";
    if (!isnan(value)) {
        strfromd(text, sizeof text, format, value);
    }
    fusion_columns_add(table, "%s", text);
}

static void add_innovation(fusion_columns *table, json_t *means)
{
    fusion_bytes text = {0};
    size_t count = 0;
    for (void *at = json_object_iter(means); at != NULL && count <= SHOWN_VALUES;
         at = json_object_iter_next(means, at)) {
        const json_t *mean = json_object_iter_value(at);
        fusion_bytes_printf(&text, "%s", count > 0 ? " " : "");
        if (count++ == SHOWN_VALUES || !json_is_number(mean)) {
            fusion_bytes_printf(&text, "%s", count > SHOWN_VALUES ? "..." : "-");
        } else {
            fusion_bytes_printf(&text, "%+.2g", json_number_value(mean));
        }
    }
    fusion_columns_add(table, "%.*s", (int)text.size, text.size > 0 ? (const char *)text.data : "");
    fusion_bytes_clear(&text);
}

static void add_sensor(fusion_columns *table, const char *name, const json_t *sensor)
{
    const json_t *counts = json_object_get(sensor, "counts");
    double offset = number_at(sensor, "clock_offset");
    fusion_columns_add(table, "%s", name);
    fusion_columns_add(table, "%s", text_at(sensor, "state"));
    add_number(table, number_at(sensor, "rate") < 1 ? "%.2g" : "%.1f", number_at(sensor, "rate"));
    fusion_columns_add(table, "%s", fusion_show_duration(number_at(sensor, "age")).text);
    fusion_columns_add(table, "%s%s", offset > 0 ? "+" : "", fusion_show_duration(offset).text);
    add_number(table, "%.2f", number_at(sensor, "nis"));
    add_innovation(table, json_object_get(sensor, "innovation"));
    add_number(table, "%.0f", number_at(counts, "used"));
    add_number(table, "%.0f", number_at(counts, "gated"));
    add_number(table, "%.0f", number_at(counts, "late"));
    add_number(table, "%.0f", number_at(counts, "malformed") + number_at(counts, "dropped"));
    add_number(table, "%.0f", number_at(sensor, "pending"));
    add_number(table, "%.0f", number_at(json_object_get(sensor, "up"), "bytes_per_second"));
    add_number(table, "%.0f", number_at(json_object_get(sensor, "down"), "bytes_per_second"));
    fusion_columns_add(table, "%s", text_at(sensor, "reason"));
}

static void print_sensors(json_t *sensors)
{
    fusion_columns table = {.alignment = "llrrrrlrrrrrrrl"};
    fusion_columns_add_titles(
        &table, "sensor|state|Hz|age|offset|NIS|innovation|used|gated|late|bad|pending|up B/s|down B/s|reason");
    for (void *at = json_object_iter(sensors); at != NULL; at = json_object_iter_next(sensors, at)) {
        add_sensor(&table, json_object_iter_key(at), json_object_iter_value(at));
    }
    fusion_columns_print(&table, stdout);
}

static void print_leads(json_t *sensors)
{
    fusion_columns table = {.alignment = "ll"};
    bool any = false;
    for (void *at = json_object_iter(sensors); at != NULL; at = json_object_iter_next(sensors, at)) {
        double lead = number_at(json_object_iter_value(at), "stamp_lead");
        if (fabs(lead) >= SHOWN_LEAD) {
            fusion_columns_add(&table, "the stamps of %s", json_object_iter_key(at));
            fusion_columns_add(&table, "arrive %s %s most sensors'", fusion_show_duration(fabs(lead)).text,
                               lead > 0 ? "ahead of" : "behind");
            any = true;
        }
    }
    printf("%s", any ? "\n" : "");
    fusion_columns_print(&table, stdout);
}

static void print_estimate(const json_t *estimate)
{
    json_t *state = json_object_get(estimate, "state");
    fusion_columns title = {.alignment = "l"};
    fusion_columns table = {.alignment = "llrll"};
    const char *track = text_at(estimate, "track");
    fusion_columns_add(&title, "estimate%s%s at time %s", track[0] != '\0' ? " of " : "", track,
                       text_at(estimate, "time_text"));
    for (void *at = json_object_iter(state); at != NULL; at = json_object_iter_next(state, at)) {
        fusion_columns_add(&table, "%s", "");
        fusion_columns_add(&table, "%s", json_object_iter_key(at));
        add_number(&table, "%.9g", json_number_value(json_object_iter_value(at)));
        fusion_columns_add(&table, "+-");
        add_number(&table, "%.3g", number_at(json_object_get(estimate, "std"), json_object_iter_key(at)));
    }
    printf("\n");
    fusion_columns_print(&title, stdout);
    fusion_columns_print(&table, stdout);
}

static void print_tracks(const json_t *estimates, double count, const fusion_system *system)
{
    char alignment[FUSION_MAX_STATES + 3] = "l";
    memset(alignment + 1, 'r', system->state_count + 1);
    fusion_columns table = {.alignment = alignment};
    fusion_columns_add_titles(&table, "track|time");
    for (size_t i = 0; i < system->state_count; i++) {
        fusion_columns_add(&table, "%s", system->state_names[i]);
    }
    for (size_t row = 0; row < json_array_size(estimates); row++) {
        const json_t *estimate = json_array_get(estimates, row);
        fusion_columns_add(&table, "%s", text_at(estimate, "track"));
        fusion_columns_add(&table, "%s", text_at(estimate, "time_text"));
        for (size_t i = 0; i < system->state_count; i++) {
            fusion_columns_add(&table, "%.7g +- %.2g",
                               number_at(json_object_get(estimate, "state"), system->state_names[i]),
                               number_at(json_object_get(estimate, "std"), system->state_names[i]));
        }
    }
    printf("\n");
    fusion_columns_print(&table, stdout);
    if (count > (double)json_array_size(estimates)) {
        printf("%zu of %.0f tracks; --track NAME shows any one\n", json_array_size(estimates), count);
    }
}

static void print_warnings(const json_t *warnings)
{
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        fusion_columns line = {.alignment = "l"};
        fusion_columns_add(&line, "warning: %s", text_at(json_array_get(warnings, i), "text"));
        printf("%s", i == 0 ? "\n" : "");
        fusion_columns_print(&line, stdout);
    }
}

static void print_status(const json_t *status, const fusion_config *config)
{
    const json_t *estimates = json_object_get(status, "estimates");
    fusion_columns title = {.alignment = "l"};
    fusion_columns_add(&title, "fusiond %s on %s: %s, up %s, %.0f final rows", text_at(status, "version"),
                       text_at(status, "listen"), text_at(status, "method"),
                       fusion_show_duration(number_at(status, "uptime")).text, number_at(status, "rows"));
    const json_t *upstream = json_object_get(status, "upstream");
    if (json_is_object(upstream)) {
        fusion_columns_add(&title, "upstream %s: %s, %.0f rows unacknowledged, %.0f dropped",
                           text_at(upstream, "address"), text_at(upstream, "state"),
                           number_at(upstream, "unacknowledged"), number_at(upstream, "dropped"));
    }
    fusion_columns_print(&title, stdout);
    printf("\n");
    print_sensors(json_object_get(status, "sensors"));
    print_leads(json_object_get(status, "sensors"));
    print_warnings(json_object_get(status, "warnings"));
    if (json_array_size(estimates) > 1) {
        print_tracks(estimates, number_at(status, "tracks"), &config->system);
    } else if (json_array_size(estimates) == 1) {
        print_estimate(json_array_get(estimates, 0));
    } else {
        printf("\nno estimate\n");
    }
}

static int show(const fusion_config *config, const char *address, const char *track, bool as_json)
{
    fusion_bytes path = {0};
    fusion_bytes body = {0};
    fusion_error error;
    fusion_bytes_printf(&path, "/status%s", track != NULL ? "?track=" : "");
    for (; track != NULL && *track != '\0'; track++) {
        fusion_bytes_printf(&path, "%%%02X", (unsigned char)*track);
    }
    bool good = fusion_fetch(address, (const char *)path.data, &body, &error);
    json_t *status = good && body.size > 0 ? json_loadb((const char *)body.data, body.size, 0, NULL) : NULL;
    good = good &&
           (json_is_object(json_object_get(status, "sensors")) || fusion_fail(&error, "%s is no fusiond", address));
    if (!good) {
        fusion_log_error("%s", error.text);
    } else if (as_json) {
        json_dumpf(status, stdout, JSON_INDENT(2));
        printf("\n");
    } else {
        print_status(status, config);
    }
    json_decref(status);
    fusion_bytes_clear(&path);
    fusion_bytes_clear(&body);
    return good ? FUSION_EXIT_DONE : FUSION_EXIT_FAILED;
}

int command_status(int argc, char **argv)
{
    const char *json = NULL;
    const char *track = NULL;
    const char *from = NULL;
    const fusion_flag flags[] = {
        {"json", 0, NULL, "print all of it as JSON", &json},
        {"track", 0, "NAME", "show this track's estimate", &track},
        {"from", 0, "HOST:PORT", "the daemon's HTTP address, if not as the file implies", &from},
        {0},
    };
    fusion_command command = {"fusionctl status", "FILE [OPTION]...",
                              "Shows what each sensor of a running daemon is doing and costs, and the fused estimate.",
                              flags, .takes_file = true};
    int status;
    fusion_config *config = fusion_command_load(&command, argc, argv, &status);
    if (config != NULL && from == NULL && config->network.http == NULL) {
        fusion_log_error("%s: network.http is off, so the daemon has no status to give", config->path);
    } else if (config != NULL) {
        char bound[FUSION_ENDPOINT_SIZE];
        char reachable[FUSION_ENDPOINT_SIZE];
        snprintf(bound, sizeof bound, "tcp://%s", from != NULL ? from : config->network.http);
        fusion_endpoint_from_afar(bound, config->network.connect, reachable);
        status = show(config, reachable + strlen("tcp://"), track, json != NULL);
    }
    fusion_config_destroy(config);
    fusion_command_clear(&command);
    return status;
}
