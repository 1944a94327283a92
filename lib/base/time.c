#include "base/time.h"

#include "base/decimal.h"

_Static_assert(sizeof(fusion_time_text) >= FUSION_DECIMAL_ROOM, "room for the digits");

fusion_time_text fusion_time_format(fusion_time time)
{
    fusion_time_text result;
    result.text[fusion_decimal_billionths(time, result.text)] = '\0';
    return result;
}
