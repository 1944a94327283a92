#include "ctl/simulate/files.h"

#include "base/memory.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

char *formatted(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
    va_end(arguments);
    char *text = fusion_alloc(size, 1);
    va_start(arguments, format);
    vsnprintf(text, size, format, arguments);
    va_end(arguments);
    return text;
}

bool new_file_check(const new_file *file, bool force, fusion_error *error)
{
    struct stat status;
    if (lstat(file->path, &status) != 0) {
        return true;
    }
    if (!S_ISREG(status.st_mode) && !S_ISLNK(status.st_mode)) {
        return fusion_fail(error, "%s is not a regular file; choose another folder with --out", file->path);
    }
    return force ||
           fusion_fail(error, "%s exists; choose another folder with --out, or replace it with --force", file->path);
}

static bool make_folders(char *path, fusion_error *error)
{
    bool good = true;
    for (char *slash = strchr(path + 1, '/'); good && slash != NULL; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        good = mkdir(path, 0777) == 0 || errno == EEXIST ||
               fusion_fail(error, "%s: cannot create the folder: %s", path, strerror(errno));
        *slash = '/';
    }
    return good;
}

bool new_file_open(new_file *file, fusion_error *error)
{
    if (!make_folders(file->path, error)) {
        return false;
    }
    char *draft = formatted("%s.%ld.part", file->path, (long)getpid());
    file->stream = fopen(draft, "wxe");
    if (file->stream == NULL) {
        fusion_fail(error, "%s: cannot create: %s", file->path, strerror(errno));
        free(draft);
        return false;
    }
    file->draft = draft;
    return true;
}

bool new_files_finish(new_file *files, size_t count, fusion_error *error)
{
    for (size_t i = 0; i < count; i++) {
        bool good = !ferror(files[i].stream);
        good &= fclose(files[i].stream) == 0;
        files[i].stream = NULL;
        if (!good) {
            return fusion_fail(error, "%s: cannot write: %s", files[i].path, strerror(errno));
        }
    }
    for (size_t i = 0; i < count; i++) {
        if (rename(files[i].draft, files[i].path) != 0) {
            return fusion_fail(error, "%s: cannot write: %s", files[i].path, strerror(errno));
        }
        free(files[i].draft);
        files[i].draft = NULL;
    }
    return true;
}

void new_file_clear(new_file *file)
{
    if (file->stream != NULL) {
        fclose(file->stream);
    }
    if (file->draft != NULL) {
        unlink(file->draft);
    }
    free(file->draft);
    free(file->path);
}
