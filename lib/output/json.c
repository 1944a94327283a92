#include "output/json.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>

json_t *fusion_json_number(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static int append_part(const char *part, size_t size, void *text)
{
    fusion_bytes_append(text, part, size);
    return 0;
}

void fusion_json_append(const json_t *json, size_t flags, fusion_bytes *text)
{
    json_dump_callback(json, append_part, text, flags);
}

static bool dump(const json_t *json, FILE *stream)
{
    return json_dumpf(json, stream, JSON_INDENT(2)) == 0 && fputc('\n', stream) != EOF && fflush(stream) == 0;
}

bool fusion_write_json(const char *path, const json_t *json, fusion_error *error)
{
    if (strcmp(path, "-") == 0) {
        return dump(json, stdout) || fusion_fail(error, "stdout: cannot write: %s", strerror(errno));
    }
    struct stat status;
    bool in_place = lstat(path, &status) == 0 && !S_ISREG(status.st_mode);
    fusion_bytes draft = {0};
    fusion_bytes_printf(&draft, "%s%s", path, in_place ? "" : ".new");
    FILE *stream = fopen((const char *)draft.data, "we");
    bool written = stream != NULL && dump(json, stream);
    written = (stream == NULL || fclose(stream) == 0) && written;
    written = written && (in_place || rename((const char *)draft.data, path) == 0);
    if (!written) {
        fusion_fail(error, "%s: cannot write: %s", path, strerror(errno));
    }
    if (!written && !in_place) {
        remove((const char *)draft.data);
    }
    fusion_bytes_clear(&draft);
    return written;
}
