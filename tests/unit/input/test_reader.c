#include "support/reading.h"

#include "base/memory.h"
#include "text/lines.h"

#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void ordinary_files_give_the_same_rows(void **state)
{
    (void)state;
    static const char *const texts[] = {
        "time,x,y\n0.5,1,2\n1,3,-4\n",
        "time,x,y\n0.5,1,2\n1,3,-4",
        "\xEF\xBB\xBF\"time\",x,y\r\n0.5,1,2\r\n1,3,-4\r\n\r\n",
        "time,x,y\r0.5,1,2\r1,3,-4\r",
        " time , x,\ty\n .5 , +1. ,\" 2 \"\n\"1\", \"3\" ,-4e0\n  \n,,\n",
        "time,x,y,\n0.5,1,2\n1,3,-4,,\n",
        "y,note,time,x\n2,\"a, \"\"b\"\"\",0.5,1\n-4,5\" pipe \xB0,1,3\n",
    };
    for (size_t i = 0; i < FUSION_COUNT(texts); i++) {
        given(texts[i]);
        assert_true(fusion_reader_is_file(in.reader));
        expect_sample(2, 0.5, 1, 2);
        expect_sample(3, 1, 3, -4);
        expect_read(FUSION_READ_END);
        expect_read(FUSION_READ_END);
    }
}

static void keeps_nanoseconds(void **state)
{
    (void)state;
    in.spec.time_unit = 1;
    given("time,x,y\n1.73e+18,1,2\n1730020288377360343,1,2\n");
    assert_int_equal(expect_read(FUSION_READ_SAMPLE).time, INT64_C(1730000000000000000));
    assert_int_equal(expect_read(FUSION_READ_SAMPLE).time, INT64_C(1730020288377360343));
}

static void a_value_may_be_missing_but_no_parameter(void **state)
{
    (void)state;
    given("time,x,y\n1,,2\n2,1,NaN\n3,NA,2\n4,nan,\n");
    expect_sample(2, 1, NAN, 2);
    expect_sample(3, 2, 1, NAN);
    expect_sample(4, 3, NAN, 2);
    expect_read(FUSION_READ_EMPTY);
    in.spec.value_count = 1;
    given("time,x,y\n1,1,\n2,,2\n");
    expect_malformed(2, "column \"y\": expected a finite number, found an empty cell");
    expect_read(FUSION_READ_EMPTY);
}

static void a_bad_row_spoils_only_itself(void **state)
{
    (void)state;
    static const char text[] = "\ntime,x,y\n1,inf,2\n1,1,2m\n1,\"1,2\n2,1,2\n\nnoon,1,2\n1.7e18,1,2\n1,1\n1,1,5,2\n"
                               "1,1\0,2\n1,\x1B[0m,2\n3,5,6\n";
    in.flags = FUSION_OPEN_AS_WRITTEN;
    given_bytes(text, sizeof text - 1);
    expect_malformed(3, "column \"x\": expected a finite number, found \"inf\"");
    expect_malformed(4, "column \"y\": expected a finite number, found \"2m\"");
    expect_malformed(5, "column 2: expected a closing quote");
    expect_sample(6, 2, 1, 2);
    expect_malformed(8, "column \"time\": expected a time as a number or in ISO 8601, found \"noon\"");
    expect_malformed(9, "column \"time\": expected a time within");
    assert_contains(in.message.text, "sensors.s.input.time_unit: it looks like ns");
    expect_malformed(10, "expected 3 cells as in the header, found 2");
    expect_malformed(11, "expected 3 cells as in the header, found 4");
    expect_malformed(12, "expected text, found a zero byte");
    expect_malformed(13, "column \"x\": expected a finite number, found \"\\x1B[0m\"");
    expect_sample(14, 3, 5, 6);
    expect_read(FUSION_READ_END);
}

static void an_overlong_line_is_one_bad_row(void **state)
{
    (void)state;
    static const size_t lengths[] = {FUSION_MAX_LINE, FUSION_MAX_LINE + 1, (size_t)10 * FUSION_MAX_LINE};
    for (size_t i = 0; i < FUSION_COUNT(lengths); i++) {
        char *text = fusion_alloc(lengths[i] + 64, 1);
        char *row = stpcpy(text, "time,x,y\r\n");
        memset(stpcpy(row, "1,2,3"), ',', lengths[i]);
        stpcpy(row + lengths[i], "\r\n4,5,6\r\n");
        given(text);
        free(text);
        if (lengths[i] <= FUSION_MAX_LINE) {
            expect_sample(2, 1, 2, 3);
        } else {
            expect_malformed(2, "the line is too long: the limit is 65536 bytes");
        }
        expect_sample(3, 4, 5, 6);
        expect_read(FUSION_READ_END);
    }
}

static void picks_rows_by_condition(void **state)
{
    (void)state;
    in.spec.condition_count = 2;
    in.spec.conditions = (fusion_row_condition[]){{{.name = "id"}, "7"}, {{.number = 5}, "L"}};
    given("time,x,y,id,kind\n1,1,1,7,L\n2,junk,2,8,L\n3,3,3,7.0,L\n4,4,4,7,R\n5,5\n6,6,6,77,L\n");
    expect_sample(2, 1, 1, 1);
    expect_sample(4, 3, 3, 3);
    expect_malformed(6, "expected 5 cells");
    expect_read(FUSION_READ_END);
    assert_int_equal(fusion_reader_excluded(in.reader), 3);
}

static void columns_by_number_lose_no_first_row(void **state)
{
    (void)state;
    in.spec.time = (fusion_column){.number = 2};
    in.columns[0] = (fusion_column){.number = 3};
    in.columns[1] = (fusion_column){.number = 1};
    given("a,b,c\n1,2,3\n");
    expect_sample(2, 2, 3, 1);
    given("1,2,3\n");
    expect_sample(1, 2, 3, 1);
    expect_mismatch("a,b\n1,2\n", "expected a column 3, found 2 (1, 2)");
    given("0,5;1,5;2,5\n");
    expect_sample(1, 1.5, 2.5, 0.5);
}

static void explains_a_mismatch(void **state)
{
    (void)state;
    expect_mismatch("Log\ntme,x,y\n1,2,3\n", "in.csv:2: expected a column \"time\", found tme, x, y; "
                                             "did you mean \"tme\"? Set sensors.s.input.time");
    expect_mismatch("time,x,north\n1,2,3\n", "set sensors.s.input.columns.y");
    expect_mismatch("time,x,y,x\n1,2,3,4\n", "columns 2 and 4 are both called \"x\"");
    expect_mismatch("1,2,3\n", "if there is no header");
    expect_mismatch("PK\3\4\24", "such as a spreadsheet; save it as CSV");
}

static void says_why_it_cannot_open(void **state)
{
    (void)state;
    assert_null(fusion_reader_open(&in.spec, NULL, &in.message));
    assert_contains(in.message.text, "in.csv: cannot open: No such file");
    assert_null(fusion_reader_open(&in.spec, in.folder, &in.message));
    assert_contains(in.message.text, "Is a directory");
    in.spec.path = NULL;
    assert_null(fusion_reader_open(&in.spec, NULL, &in.message));
    assert_contains(in.message.text, "sensors.s.input: expected a file");
}

static void a_fifo_waits_for_its_writer_and_for_whole_lines(void **state)
{
    (void)state;
    assert_int_equal(mkfifo(in.path, 0600), 0);
    open_reader(NULL);
    assert_false(fusion_reader_is_file(in.reader));
    expect_read(FUSION_READ_WAIT);
    int writer = open(in.path, O_WRONLY | O_CLOEXEC);
    for (const char *at = "\xEF\xBB\xBFtime,x,y\r\n1,2,34"; *at != '\0'; at++) {
        send_text(writer, (char[]){*at, '\0'});
        expect_read(FUSION_READ_WAIT);
    }
    send_text(writer, "\r");
    expect_sample(2, 1, 2, 34);
    send_text(writer, "\n5,6,7");
    expect_read(FUSION_READ_WAIT);
    close(writer);
    expect_sample(3, 5, 6, 7);
    expect_read(FUSION_READ_END);
}

static void leaves_stdin_open_and_blocking(void **state)
{
    (void)state;
    int saved = dup(STDIN_FILENO);
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    dup2(ends[0], STDIN_FILENO);
    open_reader("-");
    assert_string_equal(fusion_reader_name(in.reader), "stdin");
    assert_false(fusion_reader_is_file(in.reader));
    expect_read(FUSION_READ_WAIT);
    send_text(ends[1], "time,x,y\n1,2,3\n");
    expect_sample(2, 1, 2, 3);
    assert_int_equal(fcntl(STDIN_FILENO, F_GETFL) & O_NONBLOCK, 0);
    fusion_reader_destroy(in.reader);
    in.reader = NULL;
    assert_int_not_equal(fcntl(STDIN_FILENO, F_GETFL), -1);
    dup2(saved, STDIN_FILENO);
    close(saved);
    close(ends[0]);
    close(ends[1]);
}

static void reads_a_file_larger_than_its_buffer(void **state)
{
    (void)state;
    const int rows = 50000;
    char *text = fusion_alloc(rows, 32);
    char *at = stpcpy(text, "time,x,y\r\n");
    for (int i = 0; i < rows; i++) {
        at += snprintf(at, 32, "%d,%d.5,%d\r\n", i, i, -i);
    }
    given(text);
    free(text);
    for (int i = 0; i < rows; i++) {
        expect_sample(i + 2, i, i + 0.5, -i);
    }
    expect_read(FUSION_READ_END);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        reading_test(ordinary_files_give_the_same_rows),
        reading_test(keeps_nanoseconds),
        reading_test(a_value_may_be_missing_but_no_parameter),
        reading_test(a_bad_row_spoils_only_itself),
        reading_test(an_overlong_line_is_one_bad_row),
        reading_test(picks_rows_by_condition),
        reading_test(columns_by_number_lose_no_first_row),
        reading_test(explains_a_mismatch),
        reading_test(says_why_it_cannot_open),
        reading_test(a_fifo_waits_for_its_writer_and_for_whole_lines),
        reading_test(leaves_stdin_open_and_blocking),
        reading_test(reads_a_file_larger_than_its_buffer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
