#include "support/reading.h"

#include "os/clock.h"
#include "support/process.h"

#include <dirent.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

reader_fixture in;

int reading_setup(void **state)
{
    (void)state;
    in = (reader_fixture){.frame = fusion_frame_at((fusion_geodetic){50, 8, 0})};
    snprintf(in.folder, sizeof in.folder, "/tmp/fusion-reader-XXXXXX");
    assert_non_null(mkdtemp(in.folder));
    snprintf(in.path, sizeof in.path, "%s/in.csv", in.folder);
    in.columns[0] = (fusion_column){.name = "x", .key = "columns.x"};
    in.columns[1] = (fusion_column){.name = "y", .key = "columns.y"};
    in.spec = (fusion_input_spec){.path = in.path,
                                  .key = "sensors.s.input",
                                  .time = {.name = "time", .key = "time"},
                                  .time_unit = FUSION_SECOND,
                                  .value_count = 2,
                                  .column_count = 2,
                                  .columns = in.columns,
                                  .frame = &in.frame};
    return 0;
}

int reading_teardown(void **state)
{
    (void)state;
    fusion_reader_destroy(in.reader);
    DIR *folder = opendir(in.folder);
    for (const struct dirent *entry; folder != NULL && (entry = readdir(folder)) != NULL;) {
        unlinkat(dirfd(folder), entry->d_name, 0);
    }
    if (folder != NULL) {
        closedir(folder);
    }
    return rmdir(in.folder);
}

void open_reader(const char *path)
{
    fusion_reader_destroy(in.reader);
    in.reader = fusion_reader_open_with(&in.spec, path, in.flags, &in.message);
    assert_non_null(in.reader);
}

void given_bytes(const char *bytes, size_t size)
{
    unlink(in.path);
    FILE *file = fopen(in.path, "wb");
    assert_non_null(file);
    assert_int_equal(fwrite(bytes, 1, size, file), size);
    fclose(file);
    open_reader(NULL);
}

void given(const char *text)
{
    given_bytes(text, strlen(text));
}

fusion_input_row expect_read(fusion_read_result result)
{
    fusion_input_row row = {0};
    assert_int_equal(fusion_reader_next(in.reader, &row, &in.message), result);
    return row;
}

fusion_input_row await_read(fusion_read_result result)
{
    fusion_input_row row = {0};
    fusion_time deadline = fusion_clock_monotonic() + PATIENCE * FUSION_SECOND;
    fusion_read_result found;
    while ((found = fusion_reader_next(in.reader, &row, &in.message)) == FUSION_READ_WAIT) {
        assert_true(fusion_clock_monotonic() < deadline);
        if (fusion_reader_is_idle(in.reader)) {
            poll(&(struct pollfd){fusion_reader_fd(in.reader), POLLIN, 0}, 1, fusion_clock_timeout(deadline));
        }
    }
    assert_int_equal(found, result);
    return row;
}

int given_stream(void)
{
    unlink(in.path);
    assert_int_equal(mkfifo(in.path, 0600), 0);
    open_reader(NULL);
    return open(in.path, O_WRONLY | O_CLOEXEC);
}

void expect_sample(uint64_t line, double seconds, double x, double y)
{
    fusion_input_row row = await_read(FUSION_READ_SAMPLE);
    assert_int_equal(row.line, line);
    assert_near(fusion_seconds(row.time), seconds, 0);
    assert_true(row.values[0] == x || (isnan(x) && isnan(row.values[0])));
    assert_true(row.values[1] == y || (isnan(y) && isnan(row.values[1])));
}

void expect_malformed(int line, const char *cause)
{
    char part[256];
    snprintf(part, sizeof part, ":%d: %s", line, cause);
    assert_int_equal(await_read(FUSION_READ_MALFORMED).line, line);
    assert_contains(in.message.text, part);
}

void expect_mismatch(const char *text, const char *part)
{
    given(text);
    for (int attempt = 0; attempt < 2; attempt++) {
        expect_read(FUSION_READ_MISMATCH);
        assert_contains(in.message.text, part);
    }
}

void send_text(int fd, const char *text)
{
    assert_int_equal(write(fd, text, strlen(text)), strlen(text));
}
