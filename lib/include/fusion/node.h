/* A sensor's node inside your own program: you push samples, and it filters them and reports to fusiond.
 *
 *     cc program.c $(pkg-config --cflags --libs fusion)
 *
 * A node has a thread of its own, which keeps the connection alive however rarely you push. It is a live node, with
 * all that fusion-node does: keys, storage, the spool and clock correction. Use each node from one thread at a time.
 * Functions that return an int return 0, or -1 with the cause in fusion_node_error. */
#ifndef FUSION_NODE_H
#define FUSION_NODE_H

#include <fusion/version.h>

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fusion_node fusion_node;

/* Reads the system file and starts to connect; the daemon need not be there yet. `settings` is NULL, or a list of
 * "KEY.PATH=VALUE" that ends with NULL. On failure it returns NULL, with the cause in `error` if that is not NULL. */
FUSION_API fusion_node *fusion_node_open(const char *system_file, const char *sensor, const char *const *settings,
                                         char *error, size_t error_size);

/* Gives the daemon up to a second to acknowledge what it has been sent, and frees the node, which may be NULL.
 * The daemon then sees the sensor as disconnected, unless it has finished. */
FUSION_API void fusion_node_close(fusion_node *node);

/* The numbers in a sample: the sensor's values in the order of `measures`, then its per-row parameters. */
FUSION_API size_t fusion_node_sample_size(const fusion_node *node);
FUSION_API size_t fusion_node_state_count(const fusion_node *node);

/* Filters one sample and queues its report. `time` is in nanoseconds, and is ignored under "clock: arrival". A value
 * that is missing is NaN. `track` names the object where the system has tracks, and is NULL otherwise.
 *
 * It never waits for the network. When it returns, the report is in storage.dir, if that is set. A sample that is
 * invalid, or that does not fit the spool, is counted and fails; the node goes on. After a refusal by the daemon or a
 * failure of the store, every call fails. */
FUSION_API int fusion_node_push(fusion_node *node, int64_t time, const char *track, const double *sample, size_t size);

/* The local estimate after the last push, of that sample's track: its time, state_count means, and the covariance as
 * state_count rows. Each of the three may be NULL. Fails if there is none yet. */
FUSION_API int fusion_node_estimate(fusion_node *node, int64_t *time, double *mean, double *covariance);

/* Ends the sensor's input, and waits until the daemon has all of it. A negative timeout waits without limit. */
FUSION_API int fusion_node_finish(fusion_node *node, int timeout_ms);

/* Why the last call failed. It lasts until the node's next call. */
FUSION_API const char *fusion_node_error(const fusion_node *node);

/* Messages go to stderr unless a handler is set, which must be before the first node is opened. It is called from the
 * nodes' threads. `level` is 0 for an error, 1 for a warning and 2 for information. */
FUSION_API void fusion_set_log_handler(void (*handler)(void *context, int level, const char *message), void *context);

#ifdef __cplusplus
}
#endif

#endif
