/* Gives a fuzz target each file of a folder. */
#include "fuzz.h"

#include "base/bytes.h"

#include <glob.h>
#include <stdio.h>

static bool replay(const char *path)
{
    FILE *file = fopen(path, "rbe");
    if (file == NULL) {
        return false;
    }
    fusion_bytes input = {0};
    for (size_t count; (count = fread(fusion_bytes_reserve(&input, BUFSIZ), 1, BUFSIZ, file)) > 0;) {
        input.size += count;
    }
    fclose(file);
    printf("%s\n", path);
    fflush(stdout);
    LLVMFuzzerTestOneInput(input.data, input.size);
    fusion_bytes_clear(&input);
    return true;
}

int main(int argc, char **argv)
{
    fusion_bytes pattern = {0};
    fusion_bytes_printf(&pattern, "%s/*", argc == 2 ? argv[1] : "inputs");
    glob_t files;
    bool good = glob((const char *)pattern.data, 0, NULL, &files) == 0;
    for (size_t i = 0; good && i < files.gl_pathc; i++) {
        good = replay(files.gl_pathv[i]);
    }
    if (!good) {
        fprintf(stderr, "cannot read %s\n", (const char *)pattern.data);
    }
    globfree(&files);
    fusion_bytes_clear(&pattern);
    return good ? 0 : 1;
}
