#include "ctl/compare/excerpt.h"

#include "base/memory.h"
#include "net/wire.h"

#include <math.h>
#include <stdlib.h>

#define PLAYBACK_SECONDS 1.2 /* longer than a heartbeat */
#define SLOWEST_RATE 150     /* samples a second; slower data is sped up */
#define FASTEST_RATE 3000
#define SHORTEST_BATCH 0.025 /* seconds as played: well above the timers' millisecond */
#define LONGEST_BATCH 0.2    /* and well below the playback */

/* A heartbeat takes the waiting reports along, so none waits longer than that. */
static double batch_seconds(const setup *choice)
{
    return fusion_seconds(fusion_earlier(choice->batch, FUSION_HEARTBEAT));
}

static double choose_pace(const comparison *study, const setup *choice)
{
    double rate = 0;
    for (size_t i = 0; i < study->config->system.sensor_count; i++) {
        rate += (double)study->data.samples[i] / study->data.seconds[i];
    }
    double pace = fmax(1, SLOWEST_RATE / rate);
    if (choice->batch > 0) {
        pace = fmin(pace, fmax(1, batch_seconds(choice) / SHORTEST_BATCH));
        pace = fmax(pace, batch_seconds(choice) / LONGEST_BATCH);
    }
    return fmin(pace, FASTEST_RATE / rate);
}

fusion_time excerpt_batch(const excerpt *playback, const setup *choice)
{
    return (fusion_time)(fmin(batch_seconds(choice) / playback->pace, 1) * 1e9);
}

double excerpt_rate(const excerpt *playback)
{
    return (double)playback->count / PLAYBACK_SECONDS;
}

static int by_time_and_sensor(const void *a, const void *b)
{
    const paced_sample *first = a;
    const paced_sample *second = b;
    if (first->time != second->time) {
        return first->time < second->time ? -1 : 1;
    }
    if (first->sensor != second->sensor) {
        return first->sensor < second->sensor ? -1 : 1;
    }
    return (first->values > second->values) - (first->values < second->values);
}

/* Every sensor has to report at least once, so one that begins later lends its first sample. */
excerpt excerpt_cut(const comparison *study, const setup *choice)
{
    const data_set *data = &study->data;
    size_t sensors = study->config->system.sensor_count;
    size_t most = (size_t)(2 * FASTEST_RATE * PLAYBACK_SECONDS); /* of a sensor, whatever its bursts */
    excerpt playback = {choose_pace(study, choice), .samples = fusion_alloc(1, sizeof(paced_sample))};
    for (size_t i = 0; i < sensors; i++) {
        const fusion_ring *series = &data->series[i];
        playback.samples = fusion_resize(playback.samples, playback.count + fusion_min_size(series->count, most) + 1,
                                         sizeof(paced_sample));
        for (size_t k = 0; k < fusion_min_size(series->count, most); k++) {
            const series_item *sample = series_at(series, k);
            double due = (double)(sample->time - data->first) / playback.pace;
            if (due < PLAYBACK_SECONDS * 1e9) {
                playback.samples[playback.count++] =
                    (paced_sample){i, sample->values, sample->time, .due = (fusion_time)due};
                continue;
            }
            if (k == 0) {
                playback.samples[playback.count++] = (paced_sample){i, sample->values, .time = data->first};
            }
            break;
        }
    }
    qsort(playback.samples, playback.count, sizeof(paced_sample), by_time_and_sensor);
    return playback;
}
