#include "io/file_name.h"

#include <string.h>

void fusion_append_file_name(const char *name, fusion_bytes *path)
{
    for (const unsigned char *c = (const unsigned char *)name; *c != '\0'; c++) {
        bool plain = *c >= 0x80 || strchr("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.", *c);
        fusion_bytes_printf(path, plain ? "%c" : "%%%02X", *c);
    }
}
