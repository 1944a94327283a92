#include "base/bytes.h"

#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void *fusion_bytes_reserve(fusion_bytes *bytes, size_t count)
{
    if (bytes->data == NULL || count > bytes->capacity - bytes->size) {
        bytes->capacity = fusion_max_size(bytes->size + count, 2 * bytes->capacity);
        bytes->data = fusion_resize(bytes->data, bytes->capacity, 1);
    }
    return bytes->data + bytes->size;
}

void fusion_bytes_append(fusion_bytes *bytes, const void *data, size_t count)
{
    if (count > 0) {
        memcpy(fusion_bytes_reserve(bytes, count), data, count);
        bytes->size += count;
    }
}

void fusion_bytes_printf(fusion_bytes *bytes, const char *format, ...)
{
    for (size_t room = 128;;) {
        va_list arguments;
        va_start(arguments, format);
        int length = vsnprintf(fusion_bytes_reserve(bytes, room), room, format, arguments);
        va_end(arguments);
        if (length < 0 || (size_t)length < room) {
            bytes->size += length > 0 ? (size_t)length : 0;
            return;
        }
        room = (size_t)length + 1;
    }
}

void fusion_bytes_clear(fusion_bytes *bytes)
{
    free(bytes->data);
    *bytes = (fusion_bytes){0};
}
