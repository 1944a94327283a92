#include "base/status.h"

const char *fusion_status_text(fusion_status status)
{
    switch (status) {
    case FUSION_OK:
        return "no error";
    case FUSION_NOT_FINITE:
        return "the model gives a value that is not finite";
    case FUSION_GAP_TOO_LONG:
        return "the gap in time needs too many steps of the model";
    case FUSION_BEFORE_START:
        return "it reaches back before the time of the prior";
    case FUSION_NO_VALUES:
        return "it has no values";
    }
    return "unknown error";
}
