#include "input/source/address.h"

#include "base/memory.h"
#include "text/utf8.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

#define DIGITS "0123456789"

static const char *const schemes[] = {[FUSION_ADDRESS_FOLLOW] = "follow:",
                                      [FUSION_ADDRESS_SERIAL] = "serial:",
                                      [FUSION_ADDRESS_UDP] = "udp:",
                                      [FUSION_ADDRESS_TCP] = "tcp:"};

fusion_address_kind fusion_address_kind_of(const char *text)
{
    for (size_t kind = FUSION_ADDRESS_FOLLOW; kind < FUSION_COUNT(schemes); kind++) {
        if (strncasecmp(text, schemes[kind], strlen(schemes[kind])) == 0) {
            return (fusion_address_kind)kind;
        }
    }
    return strcmp(text, "-") == 0 ? FUSION_ADDRESS_STDIN : FUSION_ADDRESS_PATH;
}

const char *fusion_address_rest(const char *text)
{
    const char *scheme = schemes[fusion_address_kind_of(text)];
    const char *rest = scheme != NULL ? text + strlen(scheme) : text;
    return scheme != NULL && strncmp(rest, "//", 2) == 0 ? rest + 2 : rest;
}

const char *fusion_address_file(const char *text)
{
    fusion_address_kind kind = text != NULL ? fusion_address_kind_of(text) : FUSION_ADDRESS_STDIN;
    return kind == FUSION_ADDRESS_PATH || kind == FUSION_ADDRESS_FOLLOW ? fusion_address_rest(text) : NULL;
}

bool fusion_address_is_stored(const char *text)
{
    const char *path = fusion_address_file(text);
    struct stat status;
    return path != NULL && (stat(path, &status) != 0 || S_ISREG(status.st_mode) || S_ISDIR(status.st_mode));
}

static bool parse_endpoint(const char *text, fusion_address *address, fusion_error *error)
{
    const char *colon = strrchr(text, ':');
    const char *port = colon != NULL ? colon + 1 : text;
    size_t length = colon != NULL ? (size_t)(colon - text) : 0;
    bool bracketed = length >= 2 && text[0] == '[' && text[length - 1] == ']';
    bool is_udp = address->kind == FUSION_ADDRESS_UDP;
    long number = strlen(port) <= 5 && strspn(port, DIGITS) == strlen(port) ? strtol(port, NULL, 10) : 0;
    if (number < 1 || number > 65535 || length == 0 || length >= sizeof address->host ||
        (!bracketed && strcspn(text, ":/[] ") < length) || (!is_udp && text[0] == '*')) {
        return fusion_fail(error, "expected %s",
                           is_udp ? "udp://HOST:PORT, where the host is an address of this "
                                    "machine, a multicast group, or * for every interface"
                                  : "tcp://HOST:PORT of the server to connect to");
    }
    if (length != 1 || text[0] != '*') {
        memcpy(address->host, text + (bracketed ? 1 : 0), length - (bracketed ? 2 : 0));
    }
    snprintf(address->port, sizeof address->port, "%ld", number);
    return true;
}

static bool parse_baud(const char *text, speed_t *speed, fusion_error *error)
{
    static const struct {
        const char *name;
        speed_t speed;
    } rates[] = {{"300", B300},         {"600", B600},         {"1200", B1200},       {"2400", B2400},
                 {"4800", B4800},       {"9600", B9600},       {"19200", B19200},     {"38400", B38400},
                 {"57600", B57600},     {"115200", B115200},   {"230400", B230400},   {"460800", B460800},
                 {"500000", B500000},   {"576000", B576000},   {"921600", B921600},   {"1000000", B1000000},
                 {"1500000", B1500000}, {"2000000", B2000000}, {"3000000", B3000000}, {"4000000", B4000000}};
    for (size_t i = 0; i < FUSION_COUNT(rates); i++) {
        if (strcmp(text, rates[i].name) == 0) {
            *speed = rates[i].speed;
            return true;
        }
    }
    return fusion_fail(error, "expected a standard baud rate from 300 to 4000000, such as 4800 or 115200");
}

static bool parse_frame(const char *text, tcflag_t *frame, fusion_error *error)
{
    if (strlen(text) != 3 || strchr("78", text[0]) == NULL || strchr("NEO", text[1]) == NULL ||
        strchr("12", text[2]) == NULL) {
        return fusion_fail(error, "expected a frame such as 8N1 or 7E2");
    }
    *frame = (text[0] == '7' ? CS7 : CS8) | (text[1] != 'N' ? PARENB : 0) | (text[1] == 'O' ? PARODD : 0) |
             (text[2] == '2' ? CSTOPB : 0);
    return true;
}

static bool parse_serial_options(fusion_address *address, fusion_error *error)
{
    char *options = address->path;
    strsep(&options, "?");
    for (char *option; (option = strsep(&options, "&")) != NULL;) {
        bool is_baud = strncmp(option, "baud=", strlen("baud=")) == 0;
        if (!is_baud && strncmp(option, "frame=", strlen("frame=")) != 0) {
            return fusion_fail(error, "expected serial:PATH?baud=4800, and perhaps &frame=8N1");
        }
        const char *value = strchr(option, '=') + 1;
        if (is_baud ? !parse_baud(value, &address->speed, error) : !parse_frame(value, &address->frame, error)) {
            return false;
        }
    }
    return true;
}

static bool parse_rest(const char *rest, fusion_address *address, fusion_error *error)
{
    if (address->kind == FUSION_ADDRESS_UDP || address->kind == FUSION_ADDRESS_TCP) {
        return parse_endpoint(rest, address, error);
    }
    if (*rest == '\0' || *rest == '?' || strlen(rest) >= sizeof address->path) {
        return fusion_fail(error, "expected a path of 1 to %zu bytes", sizeof address->path - 1);
    }
    const char *unknown = rest + strspn(rest, "abcdefghijklmnopqrstuvwxyz");
    if (unknown > rest && strncmp(unknown, "://", 3) == 0) {
        return fusion_fail(error, "expected a path, -, follow:PATH, serial:PATH, udp://HOST:PORT or tcp://HOST:PORT");
    }
    memcpy(address->path, rest, strlen(rest) + 1);
    return address->kind != FUSION_ADDRESS_SERIAL || parse_serial_options(address, error);
}

bool fusion_address_parse(const char *text, fusion_address *address, fusion_error *error)
{
    *address = (fusion_address){fusion_address_kind_of(text), .speed = B0, .frame = CS8};
    return parse_rest(fusion_address_rest(text), address, error) ||
           fusion_fail(error, "%s, found \"%s\"", error->text, fusion_excerpt_of(text).text);
}
