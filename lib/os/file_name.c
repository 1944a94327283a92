#include "os/file_name.h"

#include <string.h>
#include <sys/stat.h>

void fusion_append_file_name(const char *name, fusion_bytes *path)
{
    for (const unsigned char *c = (const unsigned char *)name; *c != '\0'; c++) {
        bool plain = *c >= 0x80 || strchr("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.", *c);
        fusion_bytes_printf(path, plain ? "%c" : "%%%02X", *c);
    }
}

bool fusion_same_inode(const char *path, const char *other)
{
    struct stat first;
    struct stat second;
    return path != NULL && other != NULL && stat(path, &first) == 0 && stat(other, &second) == 0 &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

bool fusion_same_file(const char *path, const char *other)
{
    struct stat status;
    return fusion_same_inode(path, other) && stat(path, &status) == 0 && S_ISREG(status.st_mode);
}
