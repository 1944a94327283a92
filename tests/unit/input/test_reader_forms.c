/* Every form of table, time and JSON gives the same rows, or a message that names the key that settles it. */
#include "support/reading.h"

#include "base/memory.h"
#include "base/random.h"
#include "input/sorter.h"
#include "text/calendar.h"

#include <iconv.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MARCH_FIRST (1709287200 * FUSION_SECOND) /* 2024-03-01T10:00:00Z */

static void expect_row(double seconds, double x, double y)
{
    fusion_input_row row = await_read(FUSION_READ_SAMPLE);
    assert_near(fusion_seconds(row.time), seconds, 0);
    assert_near(row.values[0], x, 0);
    assert_near(row.values[1], y, 0);
}

static void expect_the_rows(void)
{
    expect_row(0.5, 1.234, -2);
    expect_row(1, 3.5, 1234.5);
    await_read(FUSION_READ_END);
}

/* As a file, and as a stream that comes a byte at a time. */
static void expect_the_rows_of(const char *bytes, size_t size)
{
    given_bytes(bytes, size);
    expect_the_rows();
    int writer = given_stream();
    size_t samples = 0;
    fusion_input_row row;
    for (size_t at = 0; at <= size; at++) {
        assert_true(at < size ? write(writer, bytes + at, 1) == 1 : close(writer) == 0);
        fusion_read_result result;
        while ((result = fusion_reader_next(in.reader, &row, &in.message)) == FUSION_READ_SAMPLE) {
            assert_near(row.values[0], samples == 0 ? 1.234 : 3.5, 0);
            assert_near(row.values[1], samples++ == 0 ? -2 : 1234.5, 0);
        }
        assert_int_equal(result, at < size ? FUSION_READ_WAIT : FUSION_READ_END);
    }
    assert_int_equal(samples, 2);
}

static void expect_the_rows_of_each(const char *const *texts)
{
    for (; *texts != NULL; texts++) {
        expect_the_rows_of(*texts, strlen(*texts));
    }
}

#define EXPECT_THE_ROWS(...) expect_the_rows_of_each((const char *const[]){__VA_ARGS__, NULL})

static void by_number(void)
{
    in.spec.time = (fusion_column){.number = 1};
    in.columns[0] = (fusion_column){.number = 2};
    in.columns[1] = (fusion_column){.number = 3};
}

static void delimiters(void **state)
{
    (void)state;
    EXPECT_THE_ROWS("time;x;y\n0.5;1.234;-2\n1;3.5;1234.5\n", "time\tx\ty\n0.5\t1.234\t-2\n1\t3.5\t1234.5\n",
                    "  time   x \t y\n 0.5 1.234  -2 \n1\t3.5 1234.5", "time|x|y\n0.5|1.234|-2\n1|3.5|1234.5\n",
                    "sep=:\ntime:x:y\n0.5:1.234:-2\n1:3.5:1234.5\n",
                    "time;a, b;x;y\n0.5;c, d;1.234;-2\n1;\"e;f\";3.5;1234.5\n",
                    "time\tz\tx\ty\n0.5\t\t\"1.234\"\t-2\n1\t\t3.5\t1234.5\n",
                    "time  \"a b\" x y\n0.5 \"c d\"  1.234 -2\n1 \"\" 3.5 1234.5\n",
                    "time,\"two\nlines\",x,y\n0.5,\"a\r\n\r\nb\",1.234,-2\n1,,3.5,1234.5\n");
}

static void decimal_marks(void **state)
{
    (void)state;
    EXPECT_THE_ROWS("time;x;y\n0,5;1,234;-2\n1;3,5;1234,5\n", "time\tx\ty\n0,5\t1,234\t-2\n1\t3,5\t1.234,5\n",
                    "time,x,y\n\"0,5\",\"1,234\",-2\n1,\"3,5\",\"1 234,5\"\n",
                    "time,x,y\n0.5,1.234,\u22122\n1,3.5,\"1,234.5\"\n", "time;x;y\n0.5;1,234;-2\n1;3,5;1'234.5\n");
}

static void a_mark_that_nothing_settles_is_an_error(void **state)
{
    (void)state;
    expect_mismatch("time;x;y\n1;1,234;2\n2;5,678;3\n", "in.csv:2: column \"x\"");
    assert_contains(in.message.text, "set sensors.s.input.decimal to comma or point");
    expect_mismatch("time;x;y\n1;1.234;2,5\n", "sensors.s.input.decimal");
    given("time;x;y\n1;1,234;2\n2;999.5;3\n");
    expect_row(1, 1234, 2);
    given("time;x;y\n1;1.5;2\n2;2,5;3\n");
    expect_row(1, 1.5, 2);
    expect_malformed(3, "column \"x\": expected a number with a decimal point");
    given("time;x;y\n2,250;1;2\n1,250;3;4\n2,5;5;6\n");
    expect_row(1.25, 3, 4);
    in.spec.decimal = ',';
    given("time;x;y\n1;1,234;1.234\n");
    expect_row(1, 1.234, 1234);
}

static void titles_comments_and_headers(void **state)
{
    (void)state;
    EXPECT_THE_ROWS("Log of time and x and y\nRate,100\n\n,,\ntime,x,y\n0.5,1.234,-2\n# paused\n1,3.5,1234.5\n",
                    "# time x y\n0.5,1.234,-2\n1,3.5,1234.5\n", "%time,x,y\n0.5,1.234,-2\n1,3.5,1234.5\n",
                    "#,time,x,y\n1,0.5,1.234,-2\n2,1,3.5,1234.5\n",
                    "TIME , X ,\xC2\xA0Y\n// y, x, time\n0.5,1.234,-2\n1,3.5,1234.5\n",
                    "time,X,x,y\n0.5,9,1.234,-2\n1,9,3.5,1234.5\n",
                    "time,x,y\n0.5,1.234,-2\n\xEF\xBB\xBFy,time,x\n1234.5,1,3.5\n");
    in.spec.skip = 2;
    EXPECT_THE_ROWS("time,x,y\n7,8,9\ntime,x,y\n0.5,1.234,-2\n1,3.5,1234.5\n");
}

static void tables_without_a_header(void **state)
{
    (void)state;
    by_number();
    EXPECT_THE_ROWS("0.5,1.234,-2\n1,3.5,1234.5\n", "0,5 1,234 -2\n1 3,5 1234,5\n", "0.5, 1.234, -2\n1, 3.5, 1234.5",
                    "Run 7, 2024-03-01\nt;a;b\n0,5;1,234;-2;note\n1;3,5;1234,5;note\n");
    given("1 1 2 0\n2 1 2 0\n3 1 2 0\n4 2 0\n5 1 5 2 0\n");
    for (int i = 1; i <= 3; i++) {
        expect_row(i, 1, 2);
    }
    expect_malformed(4, "expected 4 cells as in the first rows, found 3");
    expect_malformed(5, "expected 4 cells as in the first rows, found 5");
    given("1,2\n3,4,5\n");
    expect_malformed(1, "expected 3 cells, found 2");
    expect_row(3, 4, 5);
}

static void expect_the_rows_in(const char *encoding, const char *text)
{
    char bytes[512];
    char *from = (char *)text;
    char *to = bytes;
    size_t left = strlen(text);
    size_t room = sizeof bytes;
    iconv_t conversion = iconv_open(encoding, "UTF-8");
    assert_int_equal(iconv(conversion, &from, &left, &to, &room), 0);
    iconv_close(conversion);
    expect_the_rows_of(bytes, sizeof bytes - room);
}

static void encodings(void **state)
{
    (void)state;
    static const char *const names[] = {"UTF-16", "UTF-16LE", "UTF-16BE", "UTF-32", "WINDOWS-1252"};
    in.columns[1].name = "h\xC3\xB6he \xE2\x82\xAC";
    for (size_t i = 0; i < FUSION_COUNT(names); i++) {
        expect_the_rows_in(names[i], "time\tx\tH\xC3\x96HE \xE2\x82\xAC\r\n0.5\t1.234\t-2\r\n1\t3.5\t1234.5\r\n");
    }
    in.columns[1].name = "\xD1\x8F";
    in.spec.encoding = "CP1251";
    expect_the_rows_in("CP1251", "time,x,\xD1\x8F\n0.5,1.234,-2\n1,3.5,1234.5\n");
}

static void a_stream_with_a_wrong_header_stops_early(void **state)
{
    (void)state;
    int writer = given_stream();
    send_text(writer, "time,x,z\n1,2,3\n2,2,3\n");
    expect_read(FUSION_READ_MISMATCH);
    assert_contains(in.message.text, "in.csv:1: expected a column \"y\"");
    close(writer);
}

static fusion_time time_of(const char *cell)
{
    char text[128];
    stpcpy(stpcpy(stpcpy(text, "time;x;y\n"), cell), ";1;2\n");
    given(text);
    return expect_read(FUSION_READ_SAMPLE).time;
}

static void iso_times(void **state)
{
    (void)state;
    static const char *const same[] = {"2024-03-01T10:00:00Z",
                                       "2024-03-01 10:00",
                                       "2024/3/1 10:00:00 UTC",
                                       "20240301T100000",
                                       "2024-03-01T15:30:00+05:30",
                                       "2024-02-29T23:00:00-11",
                                       "2024-03-01 11:00:00 +0100",
                                       "2024-03-01 10:00:00 AM",
                                       "2024-03-01T09:59:60Z",
                                       "1709287200",
                                       "1.7092872e+09"};
    for (size_t i = 0; i < FUSION_COUNT(same); i++) {
        assert_int_equal(time_of(same[i]), MARCH_FIRST);
    }
    assert_int_equal(time_of("2024-03-01T10:00:00,123456789Z"), MARCH_FIRST + 123456789);
    in.spec.time_zone = 7200 * FUSION_SECOND;
    assert_int_equal(time_of("2024-03-01 12:00:00"), MARCH_FIRST);
    assert_int_equal(time_of("2024-03-01 10:00:00Z"), MARCH_FIRST);
    given("time,x,y\n2023-02-29 10:00,1,2\n2024-03-01 10:00 CET,1,2\n2024-03-01,1,2\n");
    expect_malformed(2, "column \"time\": expected a time");
    expect_malformed(3, "column \"time\": expected a time");
}

static void the_calendar_agrees_with_the_c_library(void **state)
{
    (void)state;
    fusion_random random = fusion_random_seeded(1, 0);
    for (int i = 0; i < 20000; i++) {
        fusion_time time = (fusion_time)((2 * fusion_random_uniform(&random) - 1) * 4.4e18);
        fusion_time read = 0;
        assert_true(fusion_parse_iso_time(fusion_iso_time(time).text, 0, &read));
        assert_int_equal(read, time);
    }
}

static void day_and_month_are_never_guessed(void **state)
{
    (void)state;
    expect_mismatch("time,x,y\n01/03/2024 10:00,1,2\n", "never guessed, so set sensors.s.input.time_format");
    expect_mismatch("time,x,y\n10:00:00,1,2\n", "sensors.s.input.time_format");
    static const char *const cases[][2] = {{"%d.%m.%Y %H:%M", "01.03.2024 10:00"},
                                           {"%m/%d/%y %I:%M:%S %p", "3/1/24 10:00:00.000 am"},
                                           {"%a, %d %b %Y %T %z", "Fri, 01 Mar 2024 11:00:00 +0100"},
                                           {"%Y%j%H%M%S.%f", "2024061100000.0"}};
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        in.spec.time_format = (char *)cases[i][0];
        assert_int_equal(time_of(cases[i][1]), MARCH_FIRST);
    }
    in.spec.time_format = "%H:%M:%S";
    in.spec.lacks_date = true;
    given("time,x,y\n23:59:59.5,1,2\n00:00:01,3,4\n");
    expect_row(86399.5, 1, 2);
    expect_row(86401, 3, 4);
}

static void times_in_two_columns_or_from_an_origin(void **state)
{
    (void)state;
    in.spec.time_of_day = (fusion_column){.name = "clock"};
    given("time clock x y\n2024-03-01 10:00:00 1 2\n");
    assert_int_equal(expect_read(FUSION_READ_SAMPLE).time, MARCH_FIRST);
    in.spec.nanoseconds = in.spec.time_of_day;
    in.spec.time_of_day = (fusion_column){0};
    given("time clock x y\n1709287200 5 1 2\n");
    assert_int_equal(expect_read(FUSION_READ_SAMPLE).time, MARCH_FIRST + 5);
    in.spec.nanoseconds = (fusion_column){0};
    in.spec.time_unit = FUSION_DAY;
    assert_true(fusion_day_start(1899, 12, 30, &in.spec.time_origin));
    assert_int_equal(time_of("45352,5"), MARCH_FIRST + 7200 * FUSION_SECOND);
}

static void scale_and_offset(void **state)
{
    (void)state;
    in.columns[0].scale = 0.001;
    in.columns[1] = (fusion_column){"y", .scale = 2, .offset = -10};
    EXPECT_THE_ROWS("time,x,y\n0.5,1234,4\n1,3500,622.25\n");
    given("time,x,y\n1,1,1e308\n");
    expect_malformed(2, "column \"y\": expected a number that stays finite");
}

/* On the equator, 0.001 degrees are a (1 - e^2) sin(0.001) to the north and a sin(0.001) to the east. */
static void latitude_and_longitude(void **state)
{
    (void)state;
    in.frame = fusion_frame_at((fusion_geodetic){0, 180, 0});
    in.spec.position[0] = (fusion_column){.name = "lat"};
    in.spec.position[1] = (fusion_column){.name = "lon"};
    in.columns[0].name = "east";
    in.columns[1].name = "north";
    given("time,lat,lon\n1,0.001,-179.999\n2,,3\n3,91,0\n");
    fusion_input_row row = expect_read(FUSION_READ_SAMPLE);
    assert_near(row.values[0], 111.319491, 1e-6);
    assert_near(row.values[1], 110.574276, 1e-6);
    expect_read(FUSION_READ_EMPTY);
    expect_malformed(4, "expected a latitude and a longitude in degrees");
}

static void the_frame_goes_both_ways(void **state)
{
    (void)state;
    fusion_random random = fusion_random_seeded(2, 0);
    for (int i = 0; i < 2000; i++) {
        double latitude = i < 2 ? 90 - 180 * i : 180 * fusion_random_uniform(&random) - 90;
        fusion_frame frame = fusion_frame_at((fusion_geodetic){latitude, 360 * fusion_random_uniform(&random), 100});
        double local[3] = {1e5 * fusion_random_normal(&random), 1e5 * fusion_random_normal(&random),
                           i % 2 == 0 ? NAN : 1e4 * fusion_random_normal(&random)};
        double back[3];
        fusion_frame_local(&frame, fusion_frame_geodetic(&frame, local), back);
        for (int k = 0; k < 2 + i % 2; k++) {
            assert_near(back[k], local[k], 1e-6);
        }
    }
    /* The pole lies the semi-minor axis north of a point on the equator, and the semi-major one below it. */
    fusion_frame frame = fusion_frame_at((fusion_geodetic){0, 30, 0});
    double pole[3];
    fusion_frame_local(&frame, (fusion_geodetic){90, 0, 0}, pole);
    assert_near(pole[1], 6356752.314245, 1e-6);
    assert_near(pole[2], -6378137, 1e-6);
}

static void json_lines(void **state)
{
    (void)state;
    in.columns[0].name = "pose.x";
    in.columns[1].name = "r[1]";
    in.spec.condition_count = 1;
    in.spec.conditions = (fusion_row_condition[]){{{.name = "id"}, "7"}};
    EXPECT_THE_ROWS(
        "{\"time\":0.5,\"id\":7,\"pose\":{\"x\":1.234},\"r\":[0,-2],\"s\":\"1\\\" 2\"}\n{\"class\":\"SKY\"}\n\n"
        "{\"time\":{\"sec\":1,\"nanosec\":0},\"id\":\"7\",\"pose.x\":\"3.5\",\"r\":[null,1.2345e3]}\n");
    given("{\"id\":7,\"time\":1700000000.123456789,\"pose\":{\"x\":NaN},\"r\":[1,2]}\n{\"id\":7,\"time\":\n"
          "{\"id\":7,\"time\":1800000000,\"pose\":{\"x\":[1]}}\n{\"id\":7,\"time\":1800000000}\n");
    fusion_input_row row = expect_read(FUSION_READ_SAMPLE);
    assert_int_equal(row.time, INT64_C(1700000000123456789));
    assert_true(isnan(row.values[0]));
    expect_malformed(2, "expected a JSON object");
    expect_malformed(3, "column \"pose.x\": expected a finite number, found \"[...]\"");
    expect_read(FUSION_READ_EMPTY);
    expect_mismatch("{\"id\":7,\"time\":1,\"pos\":{\"x\":1},\"r\":[1,2]}\n", "did you mean \"pos.x\"?");
    expect_mismatch("[\n {\"time\": 1}\n]\n", "one whole object on each line");
}

static void recordings_are_sorted_stably(void **state)
{
    (void)state;
    in.spec.track = (fusion_column){.name = "id"};
    given("time,x,y,id\n3,1,0,c\n2,2,0,boat 2\nbad,0,0,a\n2,3,0,a\n4,0,0,\n1,4,0,a\n");
    expect_malformed(4, "column \"time\"");
    expect_malformed(6, "column \"id\": expected a track's name");
    expect_sample(7, 1, 4, 0);
    assert_string_equal(expect_read(FUSION_READ_SAMPLE).track, "boat 2");
    expect_sample(5, 2, 3, 0);
    expect_sample(2, 3, 1, 0);
    expect_read(FUSION_READ_END);
    expect_read(FUSION_READ_END);
}

static void the_sorter_merges_any_number_of_runs(void **state)
{
    (void)state;
    static const size_t counts[] = {0, 1, 10, 11, 20, 95, 5000};
    fusion_random random = fusion_random_seeded(3, 0);
    for (size_t c = 0; c < FUSION_COUNT(counts); c++) {
        fusion_sorter *sorter = fusion_sorter_new(sizeof(fusion_sort_key), 10 * sizeof(fusion_sort_key));
        for (size_t i = 0; i < counts[c]; i++) {
            fusion_sort_key *key = fusion_sorter_add(sorter, &in.message);
            *key = (fusion_sort_key){(fusion_time)fusion_random_below(&random, 50), i};
        }
        fusion_sort_key last = {-1, 0};
        size_t found = 0;
        for (const void *next; fusion_sorter_next(sorter, &next, &in.message) && next != NULL; found++) {
            const fusion_sort_key *key = next;
            assert_true(key->time > last.time || (key->time == last.time && key->order > last.order));
            last = *key;
        }
        assert_int_equal(found, counts[c]);
        fusion_sorter_destroy(sorter);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        reading_test(delimiters),
        reading_test(decimal_marks),
        reading_test(a_mark_that_nothing_settles_is_an_error),
        reading_test(titles_comments_and_headers),
        reading_test(tables_without_a_header),
        reading_test(encodings),
        reading_test(a_stream_with_a_wrong_header_stops_early),
        reading_test(iso_times),
        reading_test(the_calendar_agrees_with_the_c_library),
        reading_test(day_and_month_are_never_guessed),
        reading_test(times_in_two_columns_or_from_an_origin),
        reading_test(scale_and_offset),
        reading_test(latitude_and_longitude),
        reading_test(the_frame_goes_both_ways),
        reading_test(json_lines),
        reading_test(recordings_are_sorted_stably),
        reading_test(the_sorter_merges_any_number_of_runs),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
