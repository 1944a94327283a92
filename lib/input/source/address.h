/* Where an input comes from: PATH, -, follow:PATH, serial:PATH?baud=4800&frame=8N1, udp://HOST:PORT or
 * tcp://HOST:PORT. */
#ifndef FUSION_INPUT_SOURCE_ADDRESS_H
#define FUSION_INPUT_SOURCE_ADDRESS_H

#include "base/error.h"

#include <limits.h>
#include <stddef.h>
#include <termios.h>

typedef enum {
    FUSION_ADDRESS_PATH,
    FUSION_ADDRESS_STDIN,
    FUSION_ADDRESS_FOLLOW,
    FUSION_ADDRESS_SERIAL,
    FUSION_ADDRESS_UDP,
    FUSION_ADDRESS_TCP,
} fusion_address_kind;

typedef struct {
    fusion_address_kind kind;
    char path[PATH_MAX];
    char host[256]; /* empty for every interface */
    char port[8];
    speed_t speed;  /* B0 to keep the device's */
    tcflag_t frame; /* its size, parity and stop bits */
} fusion_address;

bool fusion_address_parse(const char *text, fusion_address *address, fusion_error *error);

fusion_address_kind fusion_address_kind_of(const char *text);

/* What follows the scheme, if there is one. */
const char *fusion_address_rest(const char *text);

/* The path of a plain or followed file; NULL for any other address, and for NULL. */
const char *fusion_address_file(const char *text);

/* Whether it is a plain or followed path at which there is no pipe or device, so that reading it disturbs no one. */
bool fusion_address_is_stored(const char *text);

#endif
