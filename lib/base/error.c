#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

bool fusion_fail(fusion_error *error, const char *format, ...)
{
    fusion_error message;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message.text, sizeof message.text, format, arguments);
    va_end(arguments);
    *error = message;
    return false;
}
