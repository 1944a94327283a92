#include "engine/checkpoint.h"

#include "engine/node/thinning.h"

static void code_report(fusion_codec *codec, fusion_stored_report *report, size_t room)
{
    size_t begun = fusion_code_begin(codec, 1);
    report->content.time = fusion_code_signed(codec, 1, report->content.time);
    report->sensor = (uint32_t)fusion_code_unsigned(codec, 2, report->sensor, UINT32_MAX);
    report->flags = (uint32_t)fusion_code_unsigned(codec, 3, report->flags, UINT32_MAX);
    report->value_count = fusion_code_list(codec, 4, (double *)report->content.values, report->value_count, room);
    if (fusion_codec_reads(codec) || report->content.track[0] != '\0') {
        fusion_code_text(codec, 5, (char *)report->content.track, FUSION_MAX_NAME + 1);
    }
    fusion_code_end(codec, begun);
}

void fusion_run_append(fusion_bytes *run, const fusion_stored_report *report)
{
    fusion_codec codec = fusion_codec_writer(run);
    fusion_stored_report copy = *report;
    code_report(&codec, &copy, copy.value_count);
}

bool fusion_run_next(fusion_codec *run, fusion_report_buffer *buffer)
{
    if (!fusion_codec_has(run, 1)) {
        return false;
    }
    size_t left = run->end - run->at;
    buffer->track[0] = '\0';
    buffer->report = (fusion_stored_report){.content = {0, buffer->track, fusion_bytes_reserve(&buffer->values, left)}};
    code_report(run, &buffer->report, left / sizeof(double));
    return run->fault == FUSION_CODEC_OK;
}

void fusion_code_counts(fusion_codec *codec, unsigned field, fusion_counts *counts)
{
    size_t begun = fusion_code_begin(codec, field);
    counts->used = fusion_code_u64(codec, 1, counts->used);
    counts->gated = fusion_code_u64(codec, 2, counts->gated);
    counts->late = fusion_code_u64(codec, 3, counts->late);
    counts->malformed = fusion_code_u64(codec, 4, counts->malformed);
    counts->dropped = fusion_code_u64(codec, 5, counts->dropped);
    fusion_code_end(codec, begun);
}

void fusion_code_queue(fusion_codec *codec, unsigned field, fusion_sensor_queue *queue)
{
    size_t begun = fusion_code_begin(codec, field);
    fusion_code_counts(codec, 1, &queue->counts);
    queue->watermark = fusion_code_signed(codec, 2, queue->watermark);
    queue->repeats_until = fusion_code_signed(codec, 3, queue->repeats_until);
    queue->revised_epoch = fusion_code_signed(codec, 4, queue->revised_epoch);
    queue->revised_count = (size_t)fusion_code_unsigned(codec, 5, queue->revised_count, SIZE_MAX);
    queue->cadence.position = fusion_code_signed(codec, 6, queue->cadence.position);
    queue->cadence.stride = fusion_code_signed(codec, 7, queue->cadence.stride);
    queue->run_start = fusion_code_signed(codec, 8, queue->run_start);
    queue->standing = (fusion_clock_standing)fusion_code_unsigned(codec, 9, queue->standing, FUSION_CLOCK_REJECTED);
    queue->finished = fusion_code_unsigned(codec, 10, queue->finished, 1) != 0;
    fusion_code_end(codec, begun);
}

void fusion_code_cursor(fusion_codec *codec, unsigned field, fusion_stream_cursor *cursor)
{
    size_t begun = fusion_code_begin(codec, field);
    cursor->stream = fusion_code_u64(codec, 1, cursor->stream);
    cursor->received = fusion_code_u64(codec, 2, cursor->received);
    fusion_code_counts(codec, 3, &cursor->at_node);
    fusion_code_end(codec, begun);
}

static void code_last_report(fusion_codec *codec, unsigned field, fusion_last_report *last, size_t packed_size)
{
    size_t begun = fusion_code_begin(codec, field);
    last->samples = fusion_code_u64(codec, 1, last->samples);
    if (last->samples > 0) {
        last->time = fusion_code_signed(codec, 2, last->time);
        fusion_code_numbers(codec, 3, last->packed, packed_size);
    }
    fusion_code_end(codec, begun);
}

void fusion_node_track_code(const fusion_local *local, void *state, fusion_codec *codec)
{
    fusion_code_local(codec, 1, local, state);
    code_last_report(codec, 2, (fusion_last_report *)((char *)state + local->state_bytes),
                     fusion_packed_size(&local->filter->layout.system->core));
}
