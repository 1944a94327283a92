/* Live sources, which go away and come back. */
#include "support/reading.h"

#include "base/memory.h"
#include "os/clock.h"
#include "support/process.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct {
    char text[160];
} name;

static name named(const char *before, const char *after)
{
    name result;
    snprintf(result.text, sizeof result.text, "%s%s%s", before, in.path, after);
    return result;
}

/* Lets the reader act on the next event of its descriptor, which must give no row. */
static void step_reader(fusion_time deadline)
{
    assert_true(fusion_clock_monotonic() < deadline);
    poll(&(struct pollfd){fusion_reader_fd(in.reader), POLLIN, 0}, 1, fusion_clock_timeout(deadline));
    expect_read(FUSION_READ_WAIT);
}

static fusion_time patience(void)
{
    return fusion_clock_monotonic() + PATIENCE * FUSION_SECOND;
}

static void append(const char *suffix, int flags, const char *text)
{
    int fd = open(named("", suffix).text, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | flags, 0600);
    send_text(fd, text);
    close(fd);
}

static void move(const char *from, const char *to)
{
    assert_int_equal(rename(named("", from).text, named("", to).text), 0);
}

static void a_lasting_fifo_takes_one_writer_after_another(void **state)
{
    (void)state;
    in.flags = FUSION_OPEN_LASTING;
    int writer = given_stream();
    send_text(writer, "time,x,y\n1,2,3\n4,5,6");
    close(writer);
    expect_sample(2, 1, 2, 3);
    expect_malformed(3, "the source went away before the end of this line");
    expect_read(FUSION_READ_WAIT);
    append("", 0, "Logger 2.0\ntime,y,x\n7,9,8\n");
    expect_sample(3, 7, 8, 9);
}

static void a_followed_file_grows_and_is_rotated(void **state)
{
    (void)state;
    open_reader(named("follow:", "").text);
    expect_read(FUSION_READ_WAIT);
    append("", 0, "time,x,y\n1,1,1\n2,2,");
    expect_sample(2, 1, 1, 1);
    expect_read(FUSION_READ_WAIT);
    append("", 0, "22\n");
    expect_sample(3, 2, 2, 22);
    move("", ".1");
    append("", 0, "");
    expect_read(FUSION_READ_WAIT);
    append(".1", 0, "3,3,3\n"); /* its writer has not noticed yet */
    append("", 0, "time,x,y\n4,4,4\n");
    move(".1", ".2");
    move("", ".1");
    append("", 0, "5,5,5\n");
    expect_sample(4, 3, 3, 3);
    expect_sample(2, 4, 4, 4);
    expect_sample(1, 5, 5, 5);
    expect_read(FUSION_READ_WAIT);
}

static void a_followed_file_is_emptied(void **state)
{
    (void)state;
    append("", 0, "time,x,y\n1,1,1\n");
    open_reader(named("follow:", "").text);
    expect_sample(2, 1, 1, 1);
    append("", O_TRUNC, "time,x,y\n2,2,2\n3,3,3\n"); /* and is longer than before */
    expect_sample(2, 2, 2, 2);
    expect_sample(3, 3, 3, 3);
    append("-20240301", 0, "time,x,y\n2,2,2\n3,3,3\n4,4,4\n");
    append("", O_TRUNC, "5,5,5\n");
    expect_sample(4, 4, 4, 4);
    expect_sample(1, 5, 5, 5);
    expect_read(FUSION_READ_WAIT);
}

/* A pseudo-terminal, with a link to it such as udev makes. */
static int plug_in(void)
{
    int device = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    assert_true(device >= 0 && grantpt(device) == 0 && unlockpt(device) == 0);
    unlink(in.path);
    assert_int_equal(symlink(ptsname(device), in.path), 0);
    return device;
}

static void await_speed(int device, speed_t speed)
{
    struct termios settings;
    for (fusion_time deadline = patience(); tcgetattr(device, &settings) != 0 || cfgetispeed(&settings) != speed;) {
        step_reader(deadline);
    }
    assert_int_equal(settings.c_lflag & (ECHO | ICANON), 0);
}

static void a_serial_device_is_plugged_in_and_out(void **state)
{
    (void)state;
    open_reader(named("serial:", "?baud=4800").text);
    for (int round = 1; round <= 2; round++) {
        int device = plug_in();
        await_speed(device, B4800);
        send_text(device, "time,x,y\r\n1,2");
        step_reader(patience());
        dprintf(device, "3,%d\r\n", round);
        expect_sample(2, 1, 23, round);
        unlink(in.path);
        close(device);
    }
}

static void a_line_that_was_under_way_is_not_trusted(void **state)
{
    (void)state;
    in.spec.time = (fusion_column){.number = 1};
    in.columns[0] = (fusion_column){.number = 2};
    in.columns[1] = (fusion_column){.number = 3};
    int device = plug_in();
    open_reader(NULL);
    send_text(device, "34,1,2\n1235,1,2\n");
    expect_malformed(1, "the device was already sending");
    expect_sample(2, 1235, 1, 2);
    open_reader(NULL);
    step_reader(patience());
    send_text(device, "1236,1,2\n");
    expect_sample(1, 1236, 1, 2);
    close(device);
}

static struct sockaddr_in open_on_loopback(const char *scheme)
{
    int port = free_port();
    char address[64];
    snprintf(address, sizeof address, "%s://127.0.0.1:%d", scheme, port);
    open_reader(address);
    return (struct sockaddr_in){AF_INET, htons((uint16_t)port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

static void datagrams_are_lines_or_parts_of_them(void **state)
{
    (void)state;
    static const char *const datagrams[] = {"time,x,y", "1,2,3", "", "4,5,6\r\n7,8,9\r\n", "10,11,1", "2\r\n"};
    struct sockaddr_in address = open_on_loopback("udp");
    int sender = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    assert_int_equal(connect(sender, (struct sockaddr *)&address, sizeof address), 0);
    for (size_t i = 0; i < FUSION_COUNT(datagrams); i++) {
        assert_int_equal(send(sender, datagrams[i], strlen(datagrams[i]), 0), strlen(datagrams[i]));
    }
    for (int i = 0; i < 4; i++) {
        expect_sample(2 + i, 3 * i + 1, 3 * i + 2, 3 * i + 3);
    }
    close(sender);
}

static void datagrams_that_the_kernel_drops_are_counted(void **state)
{
    (void)state;
    enum {
        SENT = 20000
    };
    struct sockaddr_in address = open_on_loopback("udp");
    int sender = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    assert_int_equal(connect(sender, (struct sockaddr *)&address, sizeof address), 0);
    dprintf(sender, "time,x,y\n");
    for (int i = 0; i < SENT; i++) {
        dprintf(sender, "%d,1,2\n", i);
    }
    close(sender);
    uint64_t rows = 0;
    uint64_t lost = 0;
    for (fusion_time deadline = patience(); rows + lost < SENT; lost += fusion_reader_take_lost(in.reader)) {
        fusion_input_row row;
        fusion_error error;
        assert_true(fusion_clock_monotonic() < deadline);
        rows += fusion_reader_next(in.reader, &row, &error) == FUSION_READ_SAMPLE ? 1 : 0;
    }
    assert_true(lost > 0 && rows + lost == SENT);
}

static void a_serial_device_has_one_reader_at_a_time(void **state)
{
    (void)state;
    int device = plug_in();
    int holder = open(in.path, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    assert_int_equal(flock(holder, LOCK_EX | LOCK_NB), 0);
    open_reader(named("serial:", "?baud=4800").text);
    struct termios settings;
    assert_int_equal(tcgetattr(device, &settings), 0);
    assert_int_not_equal(cfgetispeed(&settings), B4800);
    assert_int_equal(flock(holder, LOCK_UN), 0);
    await_speed(device, B4800);
    assert_int_not_equal(flock(holder, LOCK_EX | LOCK_NB), 0);
    close(holder);
    close(device);
}

static void a_tcp_feed_is_awaited_and_rejoined(void **state)
{
    (void)state;
    struct sockaddr_in address = open_on_loopback("tcp");
    step_reader(patience());
    int server = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    assert_int_equal(bind(server, (struct sockaddr *)&address, sizeof address), 0);
    assert_int_equal(listen(server, 4), 0);
    for (int round = 0; round < 2; round++) {
        int client;
        for (fusion_time deadline = patience(); (client = accept4(server, NULL, NULL, SOCK_CLOEXEC)) < 0;) {
            step_reader(deadline);
        }
        send_text(client, round == 0 ? "time,x,y\n1,2,3\n4,5,6" : "7,8,9\n");
        close(client);
        expect_sample(2 - round, 1 + 6 * round, 2 + 6 * round, 3 + 6 * round);
        if (round == 0) {
            expect_malformed(3, "the source went away");
        }
    }
    close(server);
}

static void a_wrong_address_is_explained(void **state)
{
    (void)state;
    static const char *const cases[][2] = {{"udp://5000", "udp://HOST:PORT"},
                                           {"tcp://127.0.0.1:70000", "tcp://HOST:PORT"},
                                           {"serial:x?baud=4801", "a standard baud rate"},
                                           {"serial:x?speed=4800", "serial:PATH?baud=4800"},
                                           {"serial:x?frame=9N1", "8N1"},
                                           {"follow:", "expected a path"},
                                           {"upd://127.0.0.1:5000", "follow:PATH"}};
    for (size_t i = 0; i < FUSION_COUNT(cases); i++) {
        fusion_address address;
        assert_false(fusion_address_parse(cases[i][0], &address, &in.message));
        assert_contains(in.message.text, cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        reading_test(a_lasting_fifo_takes_one_writer_after_another),
        reading_test(a_followed_file_grows_and_is_rotated),
        reading_test(a_followed_file_is_emptied),
        reading_test(a_serial_device_is_plugged_in_and_out),
        reading_test(a_line_that_was_under_way_is_not_trusted),
        reading_test(datagrams_are_lines_or_parts_of_them),
        reading_test(datagrams_that_the_kernel_drops_are_counted),
        reading_test(a_serial_device_has_one_reader_at_a_time),
        reading_test(a_tcp_feed_is_awaited_and_rejoined),
        reading_test(a_wrong_address_is_explained),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
