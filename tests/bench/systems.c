/* The systems and inputs that the benchmark runs. */
#include "bench.h"

#include "base/bytes.h"
#include "base/memory.h"
#include "base/random.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static void add_row(fusion_bytes *text, size_t count, const double *row)
{
    for (size_t i = 0; i < count; i++) {
        fusion_bytes_printf(text, "%c%.17g", i == 0 ? '[' : ',', row[i]);
    }
    fusion_bytes_printf(text, "]");
}

/* As a map from names with this prefix, or as a list of rows if it is NULL. */
static void add_matrix(fusion_bytes *text, const char *prefix, size_t rows, size_t columns, const double *matrix)
{
    for (size_t i = 0; i < rows; i++) {
        fusion_bytes_printf(text, "%s", i > 0 ? ", " : (prefix != NULL ? "{" : "["));
        if (prefix != NULL) {
            fusion_bytes_printf(text, "%s%zu: ", prefix, i);
        }
        add_row(text, columns, matrix + i * columns);
    }
    fusion_bytes_printf(text, "%s", prefix != NULL ? "}" : "]");
}

/* Its diagonal dominates, so it is positive definite. */
static void random_covariance(fusion_random *random, size_t n, double scale, double *matrix)
{
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j <= i; j++) {
            matrix[i * n + j] = matrix[j * n + i] =
                scale * (i == j ? 1 : (fusion_random_uniform(random) - 0.5) / (double)n);
        }
    }
}

fusion_config *dense_system(size_t n, size_t m, double **matrices)
{
    fusion_random random = fusion_random_seeded(n, m);
    double *f = *matrices = fusion_doubles(2 * n * n + m * n + m * m);
    double *q = f + n * n;
    double *h = q + n * n;
    double *r = h + m * n;
    for (size_t i = 0; i < n * n; i++) {
        f[i] = (i % (n + 1) == 0 ? 0.8 : 0) + 0.3 * (fusion_random_uniform(&random) - 0.5) / sqrt((double)n);
    }
    for (size_t i = 0; i < m * n; i++) {
        h[i] = fusion_random_normal(&random);
    }
    random_covariance(&random, n, 0.1, q);
    random_covariance(&random, m, 1, r);
    fusion_bytes text = {0};
    fusion_bytes_printf(&text, "fusion: {method: sequential}\nstate: {time: 0, covariance: 1, initial: {");
    for (size_t i = 0; i < n; i++) {
        fusion_bytes_printf(&text, "x%zu: 0, ", i);
    }
    fusion_bytes_printf(&text, "}}\nmodel:\n  step: 1\n  next: ");
    add_matrix(&text, "x", n, n, f);
    fusion_bytes_printf(&text, "\n  noise:\n    covariance: ");
    add_matrix(&text, NULL, n, n, q);
    fusion_bytes_printf(&text, "\nsensors:\n  s:\n    measures: ");
    add_matrix(&text, "z", m, n, h);
    fusion_bytes_printf(&text, "\n    noise:\n      covariance: ");
    add_matrix(&text, NULL, m, m, r);
    fusion_error error;
    fusion_config *config = fusion_config_parse("dense.yaml", (const char *)text.data, text.size, NULL, 0, &error);
    if (config == NULL) {
        fail_msg("%s", error.text);
    }
    fusion_bytes_clear(&text);
    return config;
}

char *tracker_text(size_t sensors, const char *method, bool tracks)
{
    fusion_bytes text = {0};
    fusion_bytes_printf(&text,
                        "state: {initial: {x: 0, y: 0, vx: 0, vy: 0}, covariance: 100}\n"
                        "model: {%s, noise: {covariance: [0.01, 0.01, 0.5, 0.5]}}\nfusion: {method: %s}\n%ssensors:\n",
                        strcmp(method, "multiscale") == 0 ? "step: 0.01, next: {x: x + 0.01*vx, y: y + 0.01*vy}"
                                                          : "rate: {x: vx, y: vy}",
                        method, tracks ? "tracks: {idle: 1d, max: 1000000}\n" : "");
    for (size_t i = 0; i < sensors; i++) {
        fusion_bytes_printf(&text, "  s%zu: {measures: {x: x, y: y}, noise: {std: 1}, input: {file: s%zu.csv%s}}\n", i,
                            i, tracks ? ", track: id" : "");
    }
    char *kept = text_of("%s", (const char *)text.data);
    fusion_bytes_clear(&text);
    return kept;
}

const char *write_tracker(size_t sensors, const char *method, bool tracks)
{
    const char *publish = text_of("tcp://127.0.0.1:%d", free_port());
    write_text("system.yaml",
               text_of("%snetwork: {listen: 'tcp://127.0.0.1:%d', publish: '%s', http: '127.0.0.1:%d'}\n",
                       tracker_text(sensors, method, tracks), free_port(), publish, free_port()));
    return publish;
}

void write_samples(size_t sensors, size_t rows_each, bool together, size_t tracks)
{
    for (size_t sensor = 0; sensor < sensors; sensor++) {
        fusion_random random = fusion_random_seeded(1, sensor);
        FILE *file = fopen(text_of("s%zu.csv", sensor), "we");
        assert_non_null(file);
        fprintf(file, "time,x,y%s\n", tracks > 0 ? ",id" : "");
        for (size_t row = 0; row < rows_each; row++) {
            double time = 0.01 * ((double)row + 1 + (together ? 0 : (double)sensor / (double)sensors));
            fprintf(file, "%.4f,%.4f,%.4f", time, 100 * sin(time / 50) + fusion_random_normal(&random),
                    100 * cos(time / 50) + fusion_random_normal(&random));
            if (tracks > 0) {
                fprintf(file, ",tag%zu", row % tracks);
            }
            fputc('\n', file);
        }
        assert_int_equal(fclose(file), 0);
    }
}

process *start_daemon(void)
{
    process *daemon = start("fusiond", "-c", "system.yaml", "--set=output.file=/dev/null");
    await_text(daemon->err, "listening on");
    return daemon;
}
