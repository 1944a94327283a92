#include "input/chronology.h"

#include "base/hash.h"

#include <inttypes.h>

#define LONG_STEP (3600 * FUSION_SECOND) /* more than rows come late by */
#define FEW_DESCENTS 2
#define LONG_OVERLAP 20 /* rows; where there are many descents, fewer are only a late batch */
#define ROWS_OF_ONE_TIME 3
#define ROWS_OF_ONE_TIME_WITH_PARAMETERS 100

/* Rows that come late fill a gap. Those of a clock that has started over lie between rows that had none. */
static bool lies_among_earlier(const fusion_chronology *seen, fusion_time time)
{
    double usual_step = ((double)seen->latest - (double)seen->earliest) / (double)seen->rows;
    bool fills_gap =
        time > seen->gap_from && time - seen->gap_from < seen->gap_length && (double)seen->gap_length > 2 * usual_step;
    return time >= seen->among_from && time <= seen->among_until && !fills_gap;
}

static void note_descent(fusion_chronology *seen, const fusion_row_decoder *decoder, uint64_t line, bool is_same_track)
{
    bool passes_two_rows = seen->rows > 1 && decoder->time <= seen->before_last;
    fusion_step_back step = {line, seen->last - decoder->time, 0};
    seen->descents++;
    seen->step = is_same_track && passes_two_rows ? step : (fusion_step_back){0};
    seen->among_from = seen->earliest;
    seen->among_until = seen->latest;
    if (is_same_track && decoder->is_day_inferred && step.length > LONG_STEP && seen->of_day.line == 0) {
        seen->of_day = step;
    }
}

void fusion_chronology_note(fusion_chronology *seen, const fusion_row_decoder *decoder, uint64_t line)
{
    fusion_time time = decoder->time;
    uint64_t track = FUSION_HASH_START;
    if (decoder->fields[FUSION_FIELD_TRACK].column != NULL) {
        fusion_hash_text(&track, decoder->fields[FUSION_FIELD_TRACK].text);
    }
    if (seen->rows == 0) {
        seen->earliest = seen->latest = time;
        seen->first_track = track;
    } else if (time < seen->last) {
        note_descent(seen, decoder, line, track == seen->track);
    } else if (time > seen->last) {
        seen->ascents++;
        if (time - seen->last > seen->gap_length) {
            seen->gap_from = seen->last;
            seen->gap_length = time - seen->last;
        }
    }
    if (seen->step.line > 0 && time != seen->last && lies_among_earlier(seen, time) &&
        ++seen->step.overlap > seen->worst.overlap) {
        seen->worst = seen->step;
    }
    seen->rows++;
    seen->rows_of_first_track += track == seen->first_track ? 1 : 0;
    seen->track = track;
    seen->before_last = seen->last;
    seen->last = time;
    seen->earliest = fusion_earlier(seen->earliest, time);
    seen->latest = fusion_later(seen->latest, time);
}

/* A file that is newest first has no ascent. */
void fusion_chronology_warn_of_days(fusion_chronology *seen, const fusion_row_decoder *decoder)
{
    if (seen->of_day.line > 0 && seen->ascents > 0 && !seen->has_told_of_day) {
        seen->has_told_of_day = true;
        fusion_row_decoder_warn(decoder,
                                "the time of day in line %" PRIu64 " is taken as %.3g h before the row above it; if it "
                                "follows a gap of over 12 h, the rows need their dates",
                                seen->of_day.line, fusion_seconds(seen->of_day.length) / 3600);
    }
}

/* Such as an anchor's place. Then rows may well share a time, or be listed anchor by anchor. */
static bool has_parameters_in_measures(const fusion_input_spec *spec)
{
    size_t of_noise = spec->sensor != NULL ? spec->sensor->row_noise.parameter_count : 0;
    return spec->column_count - of_noise > spec->value_count;
}

void fusion_chronology_warn(fusion_chronology *seen, const fusion_row_decoder *decoder)
{
    bool has_parameters = has_parameters_in_measures(decoder->spec);
    fusion_chronology_warn_of_days(seen, decoder);
    if (seen->has_told_of_day || decoder->spec->clock == FUSION_CLOCK_ARRIVAL) {
        return;
    }
    if (seen->earliest == seen->latest &&
        seen->rows_of_first_track >= (has_parameters ? ROWS_OF_ONE_TIME_WITH_PARAMETERS : ROWS_OF_ONE_TIME)) {
        fusion_row_decoder_warn(decoder,
                                "all %" PRIu64 " rows have the same time; check that time names the right column, and "
                                "that no spreadsheet has rounded it",
                                seen->rows);
    } else if (!has_parameters && seen->ascents >= 2 * seen->descents &&
               seen->worst.overlap >= (seen->descents <= FEW_DESCENTS ? 2 : LONG_OVERLAP)) {
        fusion_row_decoder_warn(decoder,
                                "the time steps back by %.6g s in line %" PRIu64
                                " and runs on from there, so sorting mixes "
                                "two runs; if a clock was reset or summer time ended, split the file there",
                                fusion_seconds(seen->worst.length), seen->worst.line);
    }
}
