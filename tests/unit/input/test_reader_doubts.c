/* Inputs that could be misread give the right rows or a message, and ordinary
 * ones give no warning. */
#include "support/reading.h"

#include "base/memory.h"
#include "os/log.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static char warning[2048];
static int warning_count;

static void keep_warning(void *context, int level, const char *message)
{
    (void)context;
    if (level == FUSION_LOG_WARNING) {
        snprintf(warning, sizeof warning, "%s", message);
        warning_count++;
    }
}

/* Every row is a sample, and there is one warning; or none, if `part` is NULL. */
static void expect_warning(const char *text, const char *part)
{
    fusion_input_row row;
    fusion_read_result result;
    warning_count = 0;
    given(text);
    do {
        result = fusion_reader_next(in.reader, &row, &in.message);
    } while (result == FUSION_READ_SAMPLE);
    assert_int_equal(result, FUSION_READ_END);
    assert_int_equal(warning_count, part != NULL ? 1 : 0);
    if (part != NULL) {
        assert_contains(warning, part);
    }
}

/* The same, for a table with these times, which have commas between them. */
static void expect_of_times(const char *times, const char *part)
{
    char text[1024] = "time,x,y\n";
    for (size_t length; *times != '\0'; times += length + (times[length] == ',' ? 1 : 0)) {
        length = strcspn(times, ",");
        snprintf(text + strlen(text), sizeof text - strlen(text), "%.*s,1,2\n", (int)length, times);
    }
    expect_warning(text, part);
}

static void by_time_of_day(void)
{
    in.spec.time_format = "%T";
    in.spec.lacks_date = true;
}

static void a_clock_that_starts_over_is_told_from_mere_disorder(void **state)
{
    (void)state;
    expect_of_times("1,2,3,1.01,2.01", "steps back by 1.99 s in line 5");
    expect_of_times("2024-10-27 02:00,2024-10-27 02:30,2024-10-27 02:00,2024-10-27 02:30", "summer time");
    static const char *const harmless[] = {"5,4,3,2,1",   "1,2,4,3,5,6", "1,4,2,3,5,6",      "4,5,6,1,2,3",
                                           "3,1,5,2,6,4", "1,1,2,2,3,3", "1,2,3,7,8,9,4,5,6"};
    for (size_t i = 0; i < FUSION_COUNT(harmless); i++) {
        expect_of_times(harmless[i], NULL);
    }
    in.spec.track = (fusion_column){.name = "id"};
    expect_warning("time,x,y,id\n1,1,2,a\n2,1,2,a\n3,1,2,a\n1,1,2,b\n2,1,2,b\n3,1,2,b\n", NULL);
}

static void a_clock_that_stands_still_is_told_from_a_snapshot(void **state)
{
    (void)state;
    expect_of_times("1.73E+9,1.73E+9,1.73E+9", "all 3 rows have the same time");
    in.spec.track = (fusion_column){.name = "id"};
    expect_warning("time,x,y,id\n1,1,2,a\n1,1,2,b\n1,1,2,c\n", NULL);
}

static void times_of_day_may_hide_a_gap(void **state)
{
    (void)state;
    in.columns[0].name = "latitude";
    in.columns[1].name = "longitude";
    in.spec.has_date = true;
    expect_warning("$GPGLL,5006,N,00830,W,060000,A\n$GPGLL,5006,N,00830,W,200000,"
                   "A\n$GPGLL,5006,N,00830,W,200001,A\n",
                   "line 2 is taken as 10 h before");
    in.columns[0].name = "x";
    in.columns[1].name = "y";
    by_time_of_day();
    expect_of_times("17:00:00,17:00:01,08:00:00", "line 4 is taken as 9 h before");
    expect_of_times("17:00:00,14:00:00,11:00:00", NULL);
    expect_of_times("23:00:00,03:00:00,02:59:59,09:00:00", NULL);
}

static void a_file_that_only_a_key_can_mend_is_a_mismatch(void **state)
{
    (void)state;
    expect_mismatch("time,x,y\n1730000000000000000,1,2\n1730000000100000000,1,2\n", "time_unit: it looks like ns");
    expect_mismatch("time,x,y\n01-Mar-2024 10:00,1,2\n01-Mar-2024 10:01,1,2\n", "in.csv:2: column \"time\"");
    expect_mismatch("time,x,y\n20240301100000,1,2\n", "time_format to \"%Y%m%d%H%M%S\"");
    expect_mismatch("time,x,y\n03/01/24 11:00:00 AM,1,2\n", "\"%m/%d/%y %I:%M:%S %p\"");
    expect_mismatch("time,x,y\n1.3.2024 11:00,1,2\n", "\"%d.%m.%Y %H:%M\"");
    expect_mismatch("time,x,y\n59:58.5,1,2\n", "no hour");
    expect_mismatch("time x y\n2024-03-01 10:00:00 1 2\n", "sensors.s.input.time to {date: 1, time: 2}");
    given("time,x,y\n1,2");
    expect_malformed(2, "expected 3 cells");
}

static void a_date_and_a_time_of_day_belong_together(void **state)
{
    (void)state;
    static const char text[] = "Day,Time,x,y\n2024-03-01,17:00:00,1,2\n";
    expect_mismatch(text, "time to {date: \"Day\", time: \"Time\"}");
    by_time_of_day();
    expect_warning(text, "time to {date: \"Day\", time: \"Time\"}");
    in.spec.time_format = NULL;
    in.spec.lacks_date = false;
    expect_warning("time,clock,x,y\n2024-03-01,17:00:00,1,2\n", "time to {date: \"time\", time: \"clock\"}");
    expect_warning("day,time,x,y\n2024-03-01,5,1,2\n", NULL);
    in.spec.time_of_day = (fusion_column){.name = "clock"};
    given("time,clock,x,y\n1970-01-02 00:00:00,00:00:07,1,2\n");
    expect_sample(2, 86407, 1, 2);
}

static void a_zone_in_the_header_is_noticed(void **state)
{
    (void)state;
    static const char text[] = "\"Time, GMT-05:00\",x,y\n2024-03-01 10:00,1,2\n";
    in.spec.time = (fusion_column){.number = 1};
    expect_warning(text, "time_zone to \"-05:00\"");
    expect_warning("\"Time, GMT-05:00\",x,y\n2024-03-01 10:00-05:00,1,2\n", NULL);
    in.columns[0] = (fusion_column){.number = 2};
    in.columns[1] = (fusion_column){.number = 3};
    expect_warning(text, "time_zone to \"-05:00\"");
    in.spec.time_zone = -18000 * FUSION_SECOND;
    expect_warning(text, NULL);
}

static void numbers_that_are_dates_are_noticed(void **state)
{
    (void)state;
    expect_of_times("45352.41666667,45352.41736111", "time_origin to 1899-12-30");
    expect_of_times("20240229,20240301", "time_format to \"%Y%m%d\"");
    expect_of_times("2024022923,2024030100", "time_format to \"%Y%m%d%H\"");
    expect_of_times("45352.41,45352.42", NULL);
    expect_of_times("45352.413377,45352.423391", NULL);
}

static void more_forms_of_times(void **state)
{
    (void)state;
    given("time,x,y\n1 days 00:00:01.500000,1,2\n");
    expect_sample(2, 86401.5, 1, 2);
    in.spec.time_format = "%m/%d/%Y %I:%M:%S.%f %p";
    given("time,x,y\n1/2/1970,1,2\n1/2/1970 1:00:00\u202FAM,1,2\n1/2/1970 "
          "1:00:00.5 AM,1,2\n1/2/1970 1:00,1,2\n");
    expect_sample(2, 86400, 1, 2);
    expect_sample(3, 90000, 1, 2);
    expect_sample(4, 90000.5, 1, 2);
    expect_malformed(5, "column \"time\"");
    by_time_of_day();
    given("time,x,y\n23:00:00,1,2\n25:00:01,1,2\n95:00:02,1,2\n");
    expect_sample(2, 82800, 1, 2);
    expect_sample(3, 90001, 1, 2);
    expect_malformed(4, "column \"time\"");
}

static void rows_may_leave_out_cells_that_are_often_empty(void **state)
{
    (void)state;
    expect_warning("time,x,y,note\n1,1,2\n2,1,2,door\n3,1,2", NULL);
    expect_warning("time\tx\ty\tComment\n1\t1\t2\n2\t1\t2\n", NULL);
    expect_warning("time,x,y,a,b\n1,1,2.5,,\n2,1,2.5,,\n3,1,2.5\n4,1,2.5,on,off\n", NULL);
    expect_warning("%time,x,y,field.r0,field.r1\n1,1,2,7,7\n2,1,2,7\n3,1,2,7,7,7\n", NULL);
    expect_warning("time,Temp, C,x,y,z\n1,20,1,2,3\n2,20,1,2,3\n", "no row has all 6 cells");
    int writer = given_stream();
    send_text(writer, "time,x,y,Comment\n1,1,2\n");
    expect_sample(2, 1, 1, 2);
    close(writer);
    in.spec.time = (fusion_column){.number = 1};
    in.columns[0] = in.columns[1] = (fusion_column){.number = 2};
    expect_warning("t,v,a,b\n1,1.5,,\n2,2.5,,\n3,3.5\n4,4.5,on,off\n", NULL);
}

static void a_cut_row_is_still_malformed(void **state)
{
    (void)state;
    static const char *const texts[] = {
        "time,x,y,z\n1,1,2.5,7\n2,1,2\n3,1,2.5,7\n", "time,x,y,note\n1,1,2.5,\n2,1,2\n3,1,2.5,\n",
        "time,x,y,note\n1,1,2.5,\n2,1,2.5", "time x y z\n1 1 2.5 7\n2 2.5 7\n3 2.5 7\n4 2.5 7\n"};
    for (size_t i = 0; i < FUSION_COUNT(texts); i++) {
        given(texts[i]);
        expect_sample(2, 1, 1, 2.5);
        expect_malformed(3, "expected 4 cells");
    }
}

static void row_names_have_no_header(void **state)
{
    (void)state;
    static const char *const texts[] = {"\"time\" \"x\" \"y\"\n\"7\" 10 1 2\n\"9\" 20 3 NA\n",
                                        "time\tx\ty\n1\t10\t1\t2\n2\t20\t3\t\n"};
    for (size_t i = 0; i < FUSION_COUNT(texts); i++) {
        given(texts[i]);
        expect_sample(2, 10, 1, 2);
        expect_sample(3, 20, 3, NAN);
        expect_warning(texts[i], i == 0 ? NULL : "taken as row numbers");
    }
    expect_warning("time\tx\ty\n1\t10\t1\t\n2\t20\t3\t\n", "may be row numbers");
    expect_warning("time\tx\ty\n0\t10\t1\t\n1\t20\t3\t\n", NULL);
    expect_mismatch("time,x,y\n1,1,5,2\n2,2,5,3\n", "by number");
}

static void doubtful_thousands(void **state)
{
    (void)state;
    expect_mismatch("{\"time\":1,\"x\":\"21,234\",\"y\":1.5}\n", "sensors.s.input.decimal");
    expect_warning("time;x;y\n1;1.234;2\n2;998;2\n", "set decimal to comma");
    expect_warning("time;x;y\n1;1.234;2\n2;1.250;2\n", NULL);
    expect_warning("time;x;y\n1;1.234;2.5\n2;998;2\n", NULL);
    in.spec.decimal = ',';
    given("{\"time\":1,\"x\":\"21,234\",\"y\":1.234}\n");
    expect_sample(1, 1, 21.234, 1.234);
}

static void conditions_on_texts_and_truth_values(void **state)
{
    (void)state;
    in.spec.condition_count = 2;
    in.spec.conditions = (fusion_row_condition[]){{{.name = "id", .is_text = true}, "1.10"}, {{.name = "ok"}, "true"}};
    given("time,x,y,id,ok\n1,1,2,1.1,true\n2,1,2,1.10,True\n3,1,2,1.10,FALSE\n4,"
          "1,2,1.10,TRUE\n");
    expect_sample(3, 2, 1, 2);
    expect_sample(5, 4, 1, 2);
    expect_read(FUSION_READ_END);
}

static void error_cells_are_missing_values(void **state)
{
    (void)state;
    given("x;time;y\n#NV;1;2\n#DIV/0!;2;2\n1;3;#NAME?\n1;4;Err:502\n1;5;#7\n");
    expect_sample(2, 1, NAN, 2);
    expect_sample(3, 2, NAN, 2);
    expect_sample(4, 3, 1, NAN);
    expect_sample(5, 4, 1, NAN);
    expect_malformed(6, "column \"y\"");
}

static void units_are_no_rows_but_bad_first_rows_are(void **state)
{
    (void)state;
    expect_warning("time,x,y\nTS,Deg C,m/s2\n,Avg,Smp\n1,1,2\n", NULL);
    given("time x y\n0s 1V 2V\n1.0D+00 1.5D+01 -2.5d-01\n");
    expect_malformed(2, "column \"time\"");
    expect_sample(3, 1, 15, -0.25);
    in.spec.time = (fusion_column){.number = 1};
    in.columns[0] = in.columns[1] = (fusion_column){.number = 2};
    given("1970-01-01T00:00:00,ERR\n1970-01-01T00:00:01,1\n");
    expect_malformed(1, "column 2");
    expect_sample(2, 1, 1, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        reading_test(a_clock_that_starts_over_is_told_from_mere_disorder),
        reading_test(a_clock_that_stands_still_is_told_from_a_snapshot),
        reading_test(times_of_day_may_hide_a_gap),
        reading_test(a_file_that_only_a_key_can_mend_is_a_mismatch),
        reading_test(a_date_and_a_time_of_day_belong_together),
        reading_test(a_zone_in_the_header_is_noticed),
        reading_test(numbers_that_are_dates_are_noticed),
        reading_test(more_forms_of_times),
        reading_test(rows_may_leave_out_cells_that_are_often_empty),
        reading_test(a_cut_row_is_still_malformed),
        reading_test(row_names_have_no_header),
        reading_test(doubtful_thousands),
        reading_test(conditions_on_texts_and_truth_values),
        reading_test(error_cells_are_missing_values),
        reading_test(units_are_no_rows_but_bad_first_rows_are),
    };
    fusion_log_redirect(keep_warning, NULL);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
