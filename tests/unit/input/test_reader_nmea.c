#include "support/reading.h"

#include "base/memory.h"
#include "os/clock.h"
#include "text/calendar.h"

#include <math.h>
#include <stdio.h>
#include <unistd.h>

#define KNOT (1852.0 / 3600)
#define DEGREE (M_PI / 180)

/* At 50 degrees and some minutes north, and 8.5 degrees west. */
#define GGA(time, minutes) "$GPGGA," time ",50" minutes ",N,00830.0,W,1,08,0.9,10.0,M,47.0,M,,\r\n"
#define RMC(time, minutes, date) "$GNRMC," time ",A,50" minutes ",N,00830.0,W,10.0,90.0," date ",,,A\r\n"
#define GLL(time, minutes) "$INGLL,50" minutes ",N,00830.0,W," time ",A\r\n"
#define VTG "$GPVTG,30.0,T,,M,2.0,N,3.7,K,A\r\n"

static void want(const char *first, const char *second)
{
    in.columns[0].name = (char *)first;
    in.columns[1].name = (char *)second;
}

/* NaN stands for a missing value. */
static void expect_fix(const char *time, double first, double second)
{
    fusion_input_row row = expect_read(FUSION_READ_SAMPLE);
    assert_string_equal(fusion_iso_time(row.time).text, time);
    assert_true(isnan(first) ? isnan(row.values[0]) : fabs(row.values[0] - first) < 1e-9);
    assert_true(isnan(second) ? isnan(row.values[1]) : fabs(row.values[1] - second) < 1e-9);
}

static void one_fix_is_one_sample(void **state)
{
    (void)state;
    want("latitude", "longitude");
    given("Receiver log\n" GGA("235959.5", "06.0") GLL("235959.5", "06.0") VTG
          "$PXGGA,1\n$GPGSV,1,1,00\n" RMC("235959.5", "06.0", "311223") GLL("000000.5", "12.0") GGA("000000.5", "12.0")
              RMC("000001.5", "18.0", "010124"));
    expect_fix("2023-12-31T23:59:59.5Z", 50.1, -8.5);
    expect_fix("2024-01-01T00:00:00.5Z", 50.2, -8.5);
    expect_fix("2024-01-01T00:00:01.5Z", 50.3, -8.5);
    expect_read(FUSION_READ_END);
}

static void fields_are_in_si_units(void **state)
{
    (void)state;
    static const char text[] =
        "$GPZDA,100000,01,03,2024,,\n" GGA("100000", "06.0") VTG "$HEHDT,270.0,T\n$GPGST,100000,1,1,1,0,0.5,0.6,1.2\n";
    const struct {
        const char *names[2];
        double values[2];
    } cases[] = {{{"height", "altitude"}, {57, 10}},
                 {{"speed", "course"}, {2 * KNOT, 30 * DEGREE}},
                 {{"heading", "hdop"}, {270 * DEGREE, 0.9}},
                 {{"std_east", "std_north"}, {0.6, 0.5}},
                 {{"std_up", "satellites"}, {1.2, 8}},
                 {{"velocity_east", "velocity_north"}, {KNOT, sqrt(3) * KNOT}},
                 {{"east", "up"}, {0, 50}}};
    in.frame = fusion_frame_at((fusion_geodetic){50.1, -8.5, 7});
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        want(cases[i].names[0], cases[i].names[1]);
        given(text);
        expect_fix("2024-03-01T10:00:00Z", cases[i].values[0], cases[i].values[1]);
        expect_read(FUSION_READ_END);
    }
    want("x", "y");
    expect_mismatch(text, "expected a field of NMEA (latitude, longitude");
    want("east", "north");
    in.spec.frame = NULL;
    expect_mismatch(text, "set frame.origin");
}

static void bad_sentences_and_invalid_fixes_are_counted(void **state)
{
    (void)state;
    want("latitude", "speed");
    given("$GPGGA,,,,,,0,00,99.9,,,,,,\n"
          "$GPRMC,100000,V,5006.0,N,00830.0,W,1,1,010324,,\n" VTG
          "$GPRMC,100001,A,5006.0,N,00830.0,W,10.0,90.0,010324,,*0b\n"
          "$GPRMC,100002,A,5007.0,N,00830.0,W,10.0,90.0,010324,,*08\n"
          "$GPGGA,100003,5006.0,N,008\n"
          "$GPGLL,5006.0,N,008$GPGLL,5006.0,N,00830.0,W,100004,A\n" GLL("100005", "61.0") "noise\n");
    expect_read(FUSION_READ_EMPTY);
    expect_read(FUSION_READ_EMPTY);
    expect_fix("2024-03-01T10:00:01Z", 50.1, 10 * KNOT);
    expect_malformed(5, "GPRMC: expected the checksum 09, found \"08\"");
    expect_malformed(6, "GPGGA: expected at least 12 fields, found 4");
    expect_malformed(7, "expected one sentence");
    expect_malformed(8, "INGLL, field 1: expected degrees and minutes");
    expect_malformed(9, "expected an NMEA sentence");
    expect_read(FUSION_READ_END);
}

static void a_logger_times_the_sentences_without_a_time(void **state)
{
    (void)state;
    want("latitude", "heading");
    given("2024-03-01T10:00:00.25Z $HEHDT,0,T\n[2024-03-01 10:00:00.5] $HEHDT,0,T\n1709287200.75,$HEHDT,0,T\n"
          "gyro 2024-03-01T10:00:01Z $HEHDT,0,T\n\\s:a,c:1709287202*00\\$HEHDT,0,T\n"
          "2024-03-01T10:00:03.25Z " GGA("100003", "06.0") "2024-03-01T10:00:04Z $HEHDT,0,T\n");
    static const char *const times[] = {"2024-03-01T10:00:00.25Z", "2024-03-01T10:00:00.5Z", "2024-03-01T10:00:00.75Z",
                                        "2024-03-01T10:00:01Z", "2024-03-01T10:00:02Z"};
    for (size_t i = 0; i < sizeof times / sizeof times[0]; i++) {
        expect_fix(times[i], NAN, 0);
    }
    expect_fix("2024-03-01T10:00:03Z", 50.1, NAN);
    expect_fix("2024-03-01T10:00:03.75Z", NAN, 0); /* on the receiver's clock */
    in.spec.time.name = "logger";
    given("2024-03-01T10:00:03.25Z " GGA("100003", "06.0"));
    expect_fix("2024-03-01T10:00:03.25Z", 50.1, NAN);
}

static void without_a_logger_it_takes_zda_or_arrival(void **state)
{
    (void)state;
    want("latitude", "heading");
    given("$GPZDA,100000,01,03,2024,,\n$GPGLL,5006.0,N,00830.0,W\n$GPZDA,100001,01,03,2024,,\n"
          "$GPGLL,5012.0,N,00830.0,W\n");
    expect_fix("2024-03-01T10:00:00Z", 50.1, NAN);
    expect_fix("2024-03-01T10:00:01Z", 50.2, NAN);
    expect_mismatch("$HEHDT,1,T\n$HEHDT,2,T\n", "clock: arrival");
    in.spec.clock = FUSION_CLOCK_ARRIVAL;
    want("heading", "heading");
    int writer = given_stream();
    send_text(writer, "DT,17.5,T\r\n$HEHDT,90,T\r\n");
    expect_fix("1970-01-01T00:00:00Z", M_PI / 2, M_PI / 2);
    close(writer);
}

static void the_week_rollover_is_undone_by_a_witness(void **state)
{
    (void)state;
    want("latitude", "longitude");
    given("2024-03-01T00:00:00.2Z " RMC("235959", "06.0", "150704"));
    expect_fix("2024-02-29T23:59:59Z", 50.1, -8.5);
    given(RMC("235959", "06.0", "060419") RMC("000000", "12.0", "220899"));
    expect_fix("2019-04-06T23:59:59Z", 50.1, -8.5);
    expect_fix("2019-04-07T00:00:00Z", 50.2, -8.5);
    given(RMC("100000", "06.0", "160704"));
    expect_fix("2004-07-16T10:00:00Z", 50.1, -8.5);
    in.spec.has_date = fusion_day_start(2024, 1, 1, &in.spec.date);
    given(RMC("100000", "06.0", "160704"));
    expect_fix("2024-03-01T10:00:00Z", 50.1, -8.5);
    given(GGA("235959", "06.0") GGA("000000", "12.0"));
    expect_fix("2024-01-01T23:59:59Z", 50.1, -8.5);
    expect_fix("2024-01-02T00:00:00Z", 50.2, -8.5);
}

static void a_fix_after_a_long_gap_waits_for_its_date(void **state)
{
    (void)state;
    want("latitude", "longitude");
    given(GGA("100000", "06.0") RMC("100000", "06.0", "010324") GGA("080000", "12.0") RMC("080000", "12.0", "050324"));
    expect_fix("2024-03-01T10:00:00Z", 50.1, -8.5);
    expect_fix("2024-03-05T08:00:00Z", 50.2, -8.5);
}

static void a_live_fix_leaves_as_soon_as_it_is_whole(void **state)
{
    (void)state;
    want("latitude", "std_east");
    int writer = given_stream();
    send_text(writer, GGA("100000", "06.0") RMC("100000", "06.0", "010324"));
    expect_read(FUSION_READ_WAIT);
    send_text(writer, "$GPGST,100000,1,1,1,0,0.5,0.6,1.2\r\n");
    expect_fix("2024-03-01T10:00:00Z", 50.1, 0.6);
    send_text(writer, GGA("100001", "12.0") GGA("100020", "18.0"));
    close(writer);
    expect_fix("2024-03-01T10:00:01Z", 50.2, 0.6);
    expect_fix("2024-03-01T10:00:20Z", 50.3, NAN);
}

static void a_live_receiver_without_dates_gets_the_hosts(void **state)
{
    (void)state;
    want("latitude", "longitude");
    fusion_time now = fusion_clock_wall() / FUSION_SECOND * FUSION_SECOND;
    int writer = given_stream();
    for (fusion_time time = now; time <= now + FUSION_SECOND; time += FUSION_SECOND) {
        fusion_iso_text iso = fusion_iso_time(time);
        dprintf(writer, GGA("%.2s%.2s%.2s", "06.0"), iso.text + 11, iso.text + 14, iso.text + 17);
    }
    assert_int_equal(expect_read(FUSION_READ_SAMPLE).time, now);
    close(writer);
}

static void conditions_choose_a_talker_and_a_quality(void **state)
{
    (void)state;
    want("latitude", "longitude");
    in.spec.condition_count = 2;
    in.spec.conditions = (fusion_row_condition[]){{{.name = "talker"}, "GP"}, {{.name = "quality"}, "1"}};
    given(GLL("000001", "30.0") GGA("000001", "06.0") "$GPGGA,000002,5012.0,N,00830.0,W,6,08,0.9,10.0,M,47.0,M,,\n");
    expect_fix("1970-01-01T00:00:01Z", 50.1, -8.5);
    expect_read(FUSION_READ_END);
    assert_int_equal(fusion_reader_excluded(in.reader), 2);
}

#define CHECKED_RMC "$GPRMC,100001,A,5006.0,N,00830.0,W,10.0,90.0,010324,,*0B\r\n"
#define FRAME "\xB5\x62\x01\x07\0$\"\n7\r\x99\0\n5"

static void binary_frames_between_sentences_lose_nothing(void **state)
{
    (void)state;
    static const char text[] =
        FRAME CHECKED_RMC FRAME "\0$GPRMC,100002,A,5012.0,N,00830.0,W,10.0,90.0,010324,,*00\r\n" FRAME
                                "\0$GPRMC,100003,A,5012.0,N,00830.0,W,10.0,90.0,010324\r\n0.0,010324,,*0B\r\n" FRAME;
    want("latitude", "speed");
    given_bytes(text, sizeof text - 1);
    expect_fix("2024-03-01T10:00:01Z", 50.1, 10 * KNOT);
    expect_malformed(8, "GPRMC: expected the checksum");
    expect_malformed(12, "expected text");
    expect_malformed(13, "expected an NMEA sentence");
    expect_read(FUSION_READ_END);
    expect_mismatch("\xB5\x62\x01\x07\n", "UBX");
}

#define KNOTS(speed) "$GPVTG,30.0,T,,M," speed ",N,,K,A\r\n"
#define AT(seconds) "2024-03-01T10:00:0" seconds "Z "
#define FIRST GGA("100000", "06.0")
#define SECOND GGA("100001", "12.0")

static void a_vtg_goes_with_its_own_fix_in_either_order(void **state)
{
    (void)state;
    static const char *const texts[] = {
        KNOTS("1") FIRST KNOTS("2") SECOND,
        FIRST KNOTS("1") SECOND KNOTS("2"),
        AT("0.1") KNOTS("1") AT("0.2") FIRST AT("1.1") KNOTS("2") AT("1.2") SECOND,
        AT("0.1") KNOTS("1") AT("0.11") FIRST AT("0.3") KNOTS("2") AT("0.31") SECOND,
        AT("0.1") FIRST AT("0.2") KNOTS("1") AT("1.1") SECOND AT("1.2") KNOTS("2"),
    };
    want("latitude", "speed");
    in.spec.has_date = fusion_day_start(2024, 3, 1, &in.spec.date);
    for (size_t i = 0; i < FUSION_COUNT(texts); i++) {
        given(texts[i]);
        expect_fix("2024-03-01T10:00:00Z", 50.1, KNOT);
        expect_fix("2024-03-01T10:00:01Z", 50.2, 2 * KNOT);
        expect_read(FUSION_READ_END);
    }
    want("speed", "speed");
    given(texts[0]);
    expect_fix("2024-03-01T10:00:00Z", KNOT, KNOT);
    expect_fix("2024-03-01T10:00:01Z", 2 * KNOT, 2 * KNOT);
}

static void an_unreadable_prefix_matters_only_where_its_time_is_needed(void **state)
{
    (void)state;
    want("latitude", "speed");
    given("03/01/2024,10:00:01.200," CHECKED_RMC);
    expect_fix("2024-03-01T10:00:01Z", 50.1, 10 * KNOT);
    in.spec.time.name = "logger";
    expect_mismatch("03/01/2024,10:00:01.200," CHECKED_RMC, "or set its time_format");
    in.spec.time_unit = FUSION_MILLISECOND;
    given("1709287200200;N;" CHECKED_RMC);
    expect_fix("2024-03-01T10:00:00.2Z", 50.1, 10 * KNOT);
    in.spec.time.name = "time";
    want("heading", "heading");
    expect_mismatch("10:00:00 $HEHDT,0,T\n10:00:01 $HEHDT,0,T\n", ":1: expected a logger's time");
    given("10:00:00 $HEHDT,90,T\n" AT("1") "$HEHDT,0,T\n");
    expect_malformed(1, "expected a logger's time");
    expect_fix("2024-03-01T10:00:01Z", 0, 0);
}

static void gpsd_ais_and_gns_are_recognised(void **state)
{
    (void)state;
    want("latitude", "height");
    given("{\"class\":\"VERSION\"}\n{\"class\":\"WATCH\"}\n$GPZDA,100000,01,03,2024,,\n"
          "$GNGNS,100000,5006.0,N,00830.0,W,AN,12,0.8,10,40,,\n$GNGNS,100001,5006.0,N,00830.0,W,NN,0,,,,,\n");
    expect_fix("2024-03-01T10:00:00Z", 50.1, 50);
    expect_read(FUSION_READ_EMPTY);
    given("!AIVDM,1*4A\n");
    expect_read(FUSION_READ_END);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        reading_test(one_fix_is_one_sample),
        reading_test(fields_are_in_si_units),
        reading_test(bad_sentences_and_invalid_fixes_are_counted),
        reading_test(a_logger_times_the_sentences_without_a_time),
        reading_test(without_a_logger_it_takes_zda_or_arrival),
        reading_test(the_week_rollover_is_undone_by_a_witness),
        reading_test(a_fix_after_a_long_gap_waits_for_its_date),
        reading_test(a_live_fix_leaves_as_soon_as_it_is_whole),
        reading_test(a_live_receiver_without_dates_gets_the_hosts),
        reading_test(conditions_choose_a_talker_and_a_quality),
        reading_test(binary_frames_between_sentences_lose_nothing),
        reading_test(a_vtg_goes_with_its_own_fix_in_either_order),
        reading_test(an_unreadable_prefix_matters_only_where_its_time_is_needed),
        reading_test(gpsd_ais_and_gns_are_recognised),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
