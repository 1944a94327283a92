/* A reader on an input that the test writes. */
#ifndef TESTS_SUPPORT_READING_H
#define TESTS_SUPPORT_READING_H

#include "support/check.h"

#include "input/reader.h"

/* By default the values x and y, and the time in seconds, all by name. */
typedef struct {
    char folder[64];
    char path[96];
    fusion_column columns[8];
    fusion_frame frame; /* at 50 N, 8 E */
    fusion_input_spec spec;
    unsigned flags;
    fusion_reader *reader;
    fusion_error message;
} reader_fixture;

extern reader_fixture in;

int reading_setup(void **state);
int reading_teardown(void **state);
#define reading_test(test) cmocka_unit_test_setup_teardown(test, reading_setup, reading_teardown)

/* Each opens the reader anew. */
void open_reader(const char *path);
void given_bytes(const char *bytes, size_t size);
void given(const char *text);

/* Gives the reader a FIFO, and returns its writing end. */
int given_stream(void);

/* The next result. The first does not wait; the second waits on the reader's descriptor, within the usual patience. */
fusion_input_row expect_read(fusion_read_result result);
fusion_input_row await_read(fusion_read_result result);

/* NaN stands for a missing value. */
void expect_sample(uint64_t line, double seconds, double x, double y);
void expect_malformed(int line, const char *cause);
void expect_mismatch(const char *text, const char *part);

void send_text(int fd, const char *text);

#endif
