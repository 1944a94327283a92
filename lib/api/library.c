#include "fusion/node.h"

#include "os/log.h"

const char *fusion_version(void)
{
    return FUSION_VERSION;
}

void fusion_set_log_handler(void (*handler)(void *context, int level, const char *message), void *context)
{
    fusion_log_redirect(handler, context);
}
