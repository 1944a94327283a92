/* A TCP relay on loopback that counts bytes, and can slow or cut the link. It is a process of the scene. */
#ifndef TESTS_SUPPORT_RELAY_H
#define TESTS_SUPPORT_RELAY_H

#include "support/process.h"

#include <stdint.h>

typedef struct {
    process *process;
    int port;
    size_t answers;
} relay;

typedef struct {
    uint64_t up; /* towards the target */
    uint64_t down;
} relay_counts;

/* Each call returns once it has taken effect. */
relay relay_start(int target_port);

/* Closes every connection, losing what is under way, and closes new ones as they come. */
void relay_cut(relay *link);

/* Swallows all that is sent on the present connections, for good, without a word to either end. */
void relay_go_silent(relay *link);

/* Accepts new connections again. */
void relay_heal(relay *link);

/* Limits each connection's way up. */
void relay_throttle(relay *link, unsigned bytes_per_second);

/* Waits for the connections to close, and gives the bytes that the relay has read from each side. */
relay_counts relay_finish(relay *link);

#endif
