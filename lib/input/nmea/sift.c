#include "input/nmea/sift.h"

#include "base/memory.h"
#include "input/nmea/sentence.h"

#include <string.h>

#define UBX_SYNC "\xB5\x62"
#define SHORTEST_TIME 8 /* bytes of a logger's; less than that before a sentence is the end of a frame */

static bool is_control(char c)
{
    return (unsigned char)c < ' ' && c != '\t';
}

static bool is_binary(const char *text, size_t length, bool has_frames)
{
    bool found = has_frames && length < SHORTEST_TIME;
    for (size_t i = 0; i < length; i++) {
        found |= is_control(text[i]) || (has_frames && (unsigned char)text[i] >= 0x7F);
    }
    return found;
}

/* The class follows the two sync bytes, which alone are also the start of "microbar" in Windows-1252. */
static bool has_frame(const char *text, size_t length, bool is_nmea)
{
    const char *sync = memmem(text, length, UBX_SYNC, 2);
    return sync != NULL && (is_nmea || (sync + 2 < text + length && is_control(sync[2])));
}

static bool is_greeting_of_gpsd(const fusion_line *line)
{
    static const char *const starts[] = {"{\"class\":\"VERSION\"", "{\"class\":\"DEVICE", "{\"class\":\"WATCH\""};
    bool found = false;
    for (size_t i = 0; i < FUSION_COUNT(starts); i++) {
        found |= line->length >= strlen(starts[i]) && memcmp(line->text, starts[i], strlen(starts[i])) == 0;
    }
    return found;
}

/* A frame may hold line ends, so it can be several lines. One that ends like a sentence is a damaged sentence. */
bool fusion_nmea_sift(fusion_line *line, bool is_nmea, bool *has_frames)
{
    const char *start = fusion_nmea_start(line);
    size_t before = start != NULL ? (size_t)(start - line->text) : line->length;
    *has_frames |= has_frame(line->text, before, is_nmea);
    if (start == NULL) {
        bool has_sum = line->length > 3 && line->text[line->length - 3] == '*';
        return *has_frames ? has_sum && !is_binary(line->text, line->length, true) : !is_greeting_of_gpsd(line);
    }
    if (is_binary(line->text, before, *has_frames) && memchr(start, '*', line->length - before) != NULL) {
        line->text = start;
        line->length -= before;
    }
    return true;
}
