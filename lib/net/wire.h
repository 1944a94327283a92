/* Encoding, decoding and counting the messages of proto/fusion.proto. */
#ifndef FUSION_NET_WIRE_H
#define FUSION_NET_WIRE_H

#include "base/bytes.h"
#include "base/time.h"
#include "fusion.pb-c.h"

#define FUSION_PROTOCOL_VERSION 1
#define FUSION_MAX_MESSAGE ((size_t)1 << 20)
#define FUSION_BATCH_BYTES ((size_t)32 << 10) /* a batch takes no further report beyond this */
#define FUSION_HEARTBEAT FUSION_SECOND
#define FUSION_SILENCE_LIMIT (5 * FUSION_SECOND)

/* Report.basis */
#define FUSION_BASIS_SENT 0
#define FUSION_BASIS_PREVIOUS 1
#define FUSION_FEEDBACK_REACH 16

/* Bounded, zeroed memory for one decoded message at a time. Starts as zeros. */
typedef struct {
    uint8_t *memory;
    size_t used;
} fusion_arena;

void fusion_arena_clear(fusion_arena *arena);

/* The message, which lasts until the arena's next use; NULL if the bytes are no such message, or too big a one. */
void *fusion_wire_decode(fusion_arena *arena, const ProtobufCMessageDescriptor *kind, const uint8_t *bytes,
                         size_t size);

/* Replaces the buffer's content by the encoded message. */
void fusion_wire_encode(const ProtobufCMessage *message, fusion_bytes *buffer);

/* Whether a name from outside can be a track's. In a system without tracks, only "" can. */
bool fusion_track_name_fits(bool has_tracks, const char *name);

/* The load of one node in one direction. */
typedef struct {
    uint64_t messages;        /* of the protocol: each report, feedback, hello, acknowledgement and heartbeat */
    uint64_t reports;         /* those of them that carry the method's content: reports up, feedback down */
    uint64_t scalars;         /* numbers in that content */
    uint64_t frames;          /* ZeroMQ messages; one may carry many of the protocol's */
    uint64_t payload_bytes;   /* in the frames */
    uint64_t wire_bytes;      /* on the TCP connection */
    uint64_t report_bytes;    /* those of them that the reports account for, with their framing */
    uint64_t heartbeat_bytes; /* on the connection, of the largest heartbeat so far, as a frame of its own */
} fusion_traffic;

/* Each counts one frame that takes `size` bytes. `encrypted` says whether the connection is encrypted. */
void fusion_count_up(fusion_traffic *traffic, const Fusion__Wire__Up *up, size_t size, bool encrypted);
void fusion_count_down(fusion_traffic *traffic, const Fusion__Wire__Down *down, size_t size, bool encrypted);
void fusion_count_frame(fusion_traffic *traffic, size_t size, bool encrypted);

/* Counts what ZeroMQ exchanges when a node connects. */
void fusion_count_handshake(fusion_traffic *up, fusion_traffic *down, bool encrypted);

#endif
