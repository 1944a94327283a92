#include "base/time.h"

#include <inttypes.h>
#include <stdio.h>

fusion_time_text fusion_time_format(fusion_time time)
{
    fusion_time_text result;
    uint64_t magnitude = time < 0 ? 0 - (uint64_t)time : (uint64_t)time;
    int length = snprintf(result.text, sizeof result.text, "%s%" PRIu64 ".%09" PRIu64, time < 0 ? "-" : "",
                          magnitude / FUSION_SECOND, magnitude % FUSION_SECOND);
    while (result.text[length - 1] == '0') {
        length--;
    }
    if (result.text[length - 1] == '.') {
        length--;
    }
    result.text[length] = '\0';
    return result;
}
