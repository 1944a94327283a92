/* A small linear system in the scene's folder that every method can run, and its programs.
 *
 * It has the states x and v, and a step of 10 ms. Sensor a reads one value at every step, and b two at every second
 * step. The daemon writes rows.csv and load.json. */
#ifndef TESTS_SUPPORT_RIG_H
#define TESTS_SUPPORT_RIG_H

#include "support/check.h"
#include "support/relay.h"

#define RIG_METHOD_COUNT 7
extern const char *const rig_methods[RIG_METHOD_COUNT];

/* Writes system.yaml with free ports, and a.csv and b.csv for this many steps. Forgets earlier settings and results. */
void rig_prepare(unsigned steps);

/* Adds a --set for every program that the rig starts from now on. */
void rig_set(const char *format, ...) FUSION_PRINTF(1, 2);

/* Sends the nodes through a new relay. */
relay rig_relay(void);

const char *rig_endpoint(void);
const char *rig_publish_endpoint(void);

/* Starts a program on the system. With `shell`, sh runs that, in which "$@" is the command. */
process *rig_start(const char *shell, const char *const *words);
#define rig_words(...) ((const char *const[]){__VA_ARGS__, NULL})
#define rig_daemon(...) rig_start(NULL, rig_words("fusiond", __VA_ARGS__))
#define rig_node(...) rig_start(NULL, rig_words("fusion-node", "--sensor", __VA_ARGS__))
#define rig_ctl(...) rig_start(NULL, rig_words("fusionctl", __VA_ARGS__))

/* A daemon that runs until it is stopped, once it is listening. */
process *rig_serve(void);

/* Waits for the process, and fails with its log unless it ends with this status. Returns the log. */
char *expect_end(process *child, int status);

/* The same after SIGTERM, with the status 0. */
char *expect_stop(process *child);

/* Runs the daemon and both nodes on their files, to the end. */
void rig_run_by_hand(void);

char *rig_replay(void);

/* A number in load.json, such as "nodes.a.up.scalars". */
uint64_t rig_load(const char *format, ...) FUSION_PRINTF(1, 2);

/* The sensor's five counters in load.json together. */
uint64_t rig_counted(const char *sensor);

/* Lines from `first` up to `end` of a text; the first line is 0. */
char *lines_of(const char *text, size_t first, size_t end);

size_t count_of(const char *text, const char *part);

/* Fails at the first row that differs: in any byte if the tolerance is 0, and else by more in a number. */
void assert_rows(const char *found, const char *expected, double tolerance);

#endif
