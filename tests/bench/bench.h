/* The benchmark's parts, and what they share. Each part runs in a scene (support/process.h), and prints table rows. */
#ifndef TESTS_BENCH_BENCH_H
#define TESTS_BENCH_BENCH_H

#include "support/check.h"
#include "support/process.h"

#include "config/config.h"

void bench_filter(void);
void bench_kernels(void);
void bench_throughput(void);
void bench_latency(void);
void bench_scale(void);
void bench_memory(void);
void bench_idle(void);
void bench_live(void);
void bench_smooth(void);

/* Monotonic. */
double now_seconds(void);

/* The CPU time of all of a running process's threads. */
double processor_seconds(const process *child);

/* Sorts the values. */
double quantile(double *values, size_t count, double share);

const char *show_time(double seconds);

typedef enum {
    AT_MOST,
    AT_LEAST,
    NO_TARGET
} target_kind;

void print_row(const char *measure, const char *ours, const char *beside, double ratio, target_kind kind,
               double target);

/* A dense, stable, random linear system in discrete time: its matrices F, Q, H and R by rows, one after another, and
 * its config. Release both. */
fusion_config *dense_system(size_t n, size_t m, double **matrices);

/* The text of a tracker in the plane with 4 states. Each sensor, s0 and on, reads its position from sN.csv. */
char *tracker_text(size_t sensors, const char *method, bool tracks);

/* Writes system.yaml with free ports, and returns where the daemon publishes. */
const char *write_tracker(size_t sensors, const char *method, bool tracks);

/* Writes each sensor's file. All sample together, at 100 Hz, or else take turns at that. */
void write_samples(size_t sensors, size_t rows_each, bool together, size_t tracks);

/* A daemon on system.yaml, once it is listening. */
process *start_daemon(void);

#endif
