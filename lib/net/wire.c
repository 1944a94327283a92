#include "net/wire.h"

#include "base/memory.h"
#include "model/system.h"
#include "text/utf8.h"

#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#define ARENA_BYTES (4 * FUSION_MAX_MESSAGE) /* only the pages in use take memory */

/* ZMTP 3.1 and CurveZMQ (ZeroMQ's RFCs 37 and 26), as libzmq speaks them between a DEALER and a ROUTER. */
#define GREETING 64
#define METADATA 35 /* Socket-Type, and an empty Identity */
#define PLAIN_READY (6 + METADATA)
#define CURVE_HELLO 200
#define CURVE_WELCOME 168
#define CURVE_INITIATE (257 + METADATA)
#define CURVE_READY (30 + METADATA)
#define CURVE_OVERHEAD 33 /* the command's name, a nonce, a tag and the flags */

static void *arena_take(void *context, size_t size)
{
    fusion_arena *arena = context;
    size_t rounded = (size + alignof(max_align_t) - 1) & ~(alignof(max_align_t) - 1);
    if (size > ARENA_BYTES || rounded > ARENA_BYTES - arena->used) {
        return NULL;
    }
    void *block = arena->memory + arena->used;
    arena->used += rounded;
    return memset(block, 0, size);
}

static void arena_keep(void *context, void *block)
{
    (void)context;
    (void)block;
}

void fusion_arena_clear(fusion_arena *arena)
{
    free(arena->memory);
}

void *fusion_wire_decode(fusion_arena *arena, const ProtobufCMessageDescriptor *kind, const uint8_t *bytes, size_t size)
{
    if (arena->memory == NULL) {
        arena->memory = fusion_resize(NULL, ARENA_BYTES, 1);
    }
    arena->used = 0;
    ProtobufCAllocator allocator = {arena_take, arena_keep, arena};
    return size <= FUSION_MAX_MESSAGE ? protobuf_c_message_unpack(kind, &allocator, size, bytes) : NULL;
}

void fusion_wire_encode(const ProtobufCMessage *message, fusion_bytes *buffer)
{
    buffer->size = 0;
    uint8_t *room = fusion_bytes_reserve(buffer, protobuf_c_message_get_packed_size(message));
    buffer->size = protobuf_c_message_pack(message, room);
}

bool fusion_track_name_fits(bool has_tracks, const char *name)
{
    if (name[0] == '\0') {
        return !has_tracks;
    }
    return has_tracks && strlen(name) <= FUSION_MAX_NAME && fusion_utf8_printable(name);
}

/* A byte of flags, and a length of one byte or of eight. */
static size_t framed(size_t size)
{
    return size + (size <= UINT8_MAX ? 2 : 9);
}

static size_t on_wire(size_t size, bool encrypted)
{
    return framed(size + (encrypted ? CURVE_OVERHEAD : 0));
}

static void note_heartbeat(fusion_traffic *traffic, size_t bytes)
{
    traffic->heartbeat_bytes = bytes > traffic->heartbeat_bytes ? bytes : traffic->heartbeat_bytes;
}

/* A heartbeat would be sent anyway, so reports that share its frame account only for what they add. */
static void apportion(fusion_traffic *traffic, const Fusion__Wire__Up *up, size_t size, bool encrypted)
{
    size_t heartbeat = 0;
    if (up->progress != NULL && up->progress->echo != 0) {
        Fusion__Wire__Up alone = FUSION__WIRE__UP__INIT;
        alone.progress = up->progress;
        heartbeat = on_wire(fusion_min_size(size, protobuf_c_message_get_packed_size(&alone.base)), encrypted);
        note_heartbeat(traffic, heartbeat);
    }
    traffic->report_bytes += up->n_reports > 0 ? on_wire(size, encrypted) - heartbeat : 0;
}

void fusion_count_frame(fusion_traffic *traffic, size_t size, bool encrypted)
{
    traffic->frames++;
    traffic->payload_bytes += size;
    traffic->wire_bytes += on_wire(size, encrypted);
}

void fusion_count_up(fusion_traffic *traffic, const Fusion__Wire__Up *up, size_t size, bool encrypted)
{
    fusion_count_frame(traffic, size, encrypted);
    apportion(traffic, up, size, encrypted);
    traffic->reports += up->n_reports;
    traffic->messages +=
        up->n_reports + (up->hello != NULL) + (up->request != NULL) + (up->progress != NULL) + (up->goodbye != 0);
    for (size_t i = 0; i < up->n_reports; i++) {
        traffic->scalars += up->reports[i]->n_values;
    }
}

void fusion_count_down(fusion_traffic *traffic, const Fusion__Wire__Down *down, size_t size, bool encrypted)
{
    fusion_count_frame(traffic, size, encrypted);
    if (down->ping != NULL && down->welcome == NULL) {
        note_heartbeat(traffic, on_wire(size, encrypted));
    }
    traffic->report_bytes += down->n_feedback > 0 ? on_wire(size, encrypted) : 0;
    traffic->reports += down->n_feedback;
    traffic->messages += down->n_feedback + (down->welcome != NULL) + (down->refusal != NULL) + (down->ack != NULL) +
                         (down->ping != NULL) + (down->reset != 0);
    for (size_t i = 0; i < down->n_feedback; i++) {
        traffic->scalars += down->feedback[i]->n_values;
    }
}

void fusion_count_handshake(fusion_traffic *up, fusion_traffic *down, bool encrypted)
{
    up->wire_bytes += GREETING + (encrypted ? framed(CURVE_HELLO) + framed(CURVE_INITIATE) : framed(PLAIN_READY));
    down->wire_bytes += GREETING + (encrypted ? framed(CURVE_WELCOME) + framed(CURVE_READY) : framed(PLAIN_READY));
}
