#include "base/time.h"

#include "base/decimal.h"

_Static_assert(sizeof(fusion_time_text) >= FUSION_DECIMAL_ROOM, "room for the digits");

fusion_time_text fusion_time_format(fusion_time time)
{
    fusion_time_text result;
    result.text[fusion_decimal_billionths(time, result.text)] = '\0';
    return result;
}

int fusion_time_order(const void *a, const void *b)
{
    fusion_time first = *(const fusion_time *)a;
    fusion_time second = *(const fusion_time *)b;
    return (first > second) - (first < second);
}
