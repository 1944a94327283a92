#include "support/rig.h"

#include <jansson.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_WORDS 128

const char *const rig_methods[RIG_METHOD_COUNT] = {"centralized",  "sequential",      "feedback",
                                                   "non-feedback", "matrix-weighted", "covariance-intersection",
                                                   "multiscale"};

static struct {
    int listen;
    int publish;
    size_t setting_count;
    const char *settings[MAX_WORDS / 2];
} rig;

void rig_prepare(unsigned steps)
{
    rig.listen = free_port();
    rig.publish = free_port();
    rig.setting_count = 0;
    write_text("system.yaml",
               text_of("state: {initial: {x: 0, v: 1}, covariance: [4, 1], time: 0}\n"
                       "model: {step: 10ms, next: {x: x + 0.01*v}, noise: {covariance: [0.001, 0.01]}}\n"
                       "sensors:\n"
                       "  a: {measures: {z: x}, noise: {std: 0.5}, input: a.csv}\n"
                       "  b: {measures: {p: x, q: v}, noise: {std: 1}, input: b.csv, simulate: {period: 20ms}}\n"
                       "fusion: {method: sequential, max_delay: 2min, block: 2, lag: 1}\n"
                       "network: {listen: '%s', publish: '%s', http: off}\n"
                       "output: {file: rows.csv, load: load.json}\n",
                       rig_endpoint(), rig_publish_endpoint()));
    run_expecting(0, "/bin/rm", "-rf", "state", "rows.csv", "load.json");
    run_expecting(0, "fusionctl", "simulate", "system.yaml", "--force", text_of("--duration=%ums", 10 * steps));
}

void rig_set(const char *format, ...)
{
    char setting[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(setting, sizeof setting, format, arguments);
    va_end(arguments);
    assert_true(rig.setting_count < MAX_WORDS / 2);
    rig.settings[rig.setting_count++] = text_of("--set=%s", setting);
}

relay rig_relay(void)
{
    relay link = relay_start(rig.listen);
    rig_set("network.connect=tcp://127.0.0.1:%d", link.port);
    return link;
}

const char *rig_endpoint(void)
{
    return text_of("tcp://127.0.0.1:%d", rig.listen);
}

const char *rig_publish_endpoint(void)
{
    return text_of("tcp://127.0.0.1:%d", rig.publish);
}

process *rig_start(const char *shell, const char *const *words)
{
    const char *all[MAX_WORDS] = {"/bin/sh", "-c", shell, "sh", text_of(PROGRAM_DIR "/%s", words[0])};
    size_t count = 5;
    all[count++] = strcmp(*words++, "fusionctl") == 0 ? *words++ : "-c";
    all[count++] = "system.yaml";
    for (size_t i = 0; i < rig.setting_count; i++) {
        all[count++] = rig.settings[i];
    }
    while (*words != NULL) {
        all[count++] = *words++;
    }
    return start_arguments(shell != NULL ? all : all + 4);
}

process *rig_serve(void)
{
    process *daemon = rig_daemon(NULL);
    await_text(daemon->err, "listening on");
    return daemon;
}

char *expect_end(process *child, int status)
{
    if (finish(child) != status) {
        fail_msg("a process ended with %d, expected %d. It said:\n%s", child->status, status, read_text(child->err));
    }
    return read_text(child->err);
}

char *expect_stop(process *child)
{
    finish_with_signal(child, SIGTERM);
    return expect_end(child, 0);
}

void rig_run_by_hand(void)
{
    process *daemon = rig_serve();
    process *a = rig_node("a");
    expect_end(rig_node("b"), 0);
    expect_end(a, 0);
    expect_stop(daemon);
}

char *rig_replay(void)
{
    process *replay = rig_ctl("replay");
    expect_end(replay, 0);
    return read_text(replay->out);
}

uint64_t rig_load(const char *format, ...)
{
    char path[128];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(path, sizeof path, format, arguments);
    va_end(arguments);
    json_t *load = json_load_file("load.json", 0, NULL);
    const json_t *at = load;
    for (char *rest = text_of("%s", path); rest != NULL;) {
        at = json_object_get(at, strsep(&rest, "."));
    }
    json_int_t value = json_is_integer(at) ? json_integer_value(at) : -1;
    json_decref(load);
    if (value < 0) {
        fail_msg("load.json has no %s:\n%s", path, read_text("load.json"));
    }
    return (uint64_t)value;
}

uint64_t rig_counted(const char *sensor)
{
    uint64_t sum = 0;
    for (const char *const *name = rig_words("used", "gated", "late", "malformed", "dropped"); *name != NULL; name++) {
        sum += rig_load("nodes.%s.counts.%s", sensor, *name);
    }
    return sum;
}

static const char *skip_lines(const char *text, size_t count)
{
    for (; count > 0 && *text != '\0'; text++) {
        count -= *text == '\n';
    }
    return text;
}

char *lines_of(const char *text, size_t first, size_t end)
{
    const char *from = skip_lines(text, first);
    return text_of("%.*s", (int)(skip_lines(from, end - first) - from), from);
}

size_t count_of(const char *text, const char *part)
{
    size_t count = 0;
    for (; (text = strstr(text, part)) != NULL; text++) {
        count++;
    }
    return count;
}

static bool is_near(const char *row, const char *expected, double tolerance)
{
    for (;;) {
        size_t length = strcspn(row, ",\n");
        size_t expected_length = strcspn(expected, ",\n");
        char *row_end;
        char *expected_end;
        double difference = strtod(row, &row_end) - strtod(expected, &expected_end);
        bool are_numbers =
            length > 0 && row_end == row + length && expected_length > 0 && expected_end == expected + expected_length;
        bool same = are_numbers ? fabs(difference) <= tolerance : strncmp(row, expected, length + 1) == 0;
        if (!same || row[length] != ',' || expected[expected_length] != ',') {
            return same && row[length] == '\n' && expected[expected_length] == '\n';
        }
        row += length + 1;
        expected += expected_length + 1;
    }
}

void assert_rows(const char *found, const char *expected, double tolerance)
{
    assert_non_null(strchr(skip_lines(expected, 1), '\n'));
    for (size_t line = 1; *found != '\0' || *expected != '\0'; line++) {
        size_t length = (size_t)(skip_lines(expected, 1) - expected);
        bool same = length > 0 && strncmp(found, expected, length) == 0;
        if (!same && (tolerance == 0 || !is_near(found, expected, tolerance))) {
            fail_msg("line %zu is\n%s\nand should be\n%s", line, lines_of(found, 0, 1), lines_of(expected, 0, 1));
        }
        found = skip_lines(found, 1);
        expected += length;
    }
}
