#include "text/numeral.h"

#include "base/memory.h"
#include "text/number.h"

#include <string.h>
#include <strings.h>

#define DIGITS "0123456789"
#define MINUS_SIGN "\xE2\x88\x92"

static size_t prefix_length(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0 ? strlen(prefix) : 0;
}

/* The length of what stands between thousands here, or 0. A plain space counts only before a decimal comma. */
static size_t gap_length(const char *text, char mark)
{
    /* apostrophes, and spaces that are no-break, narrow or thin */
    static const char *const gaps[] = {"'", "\xE2\x80\x99", "\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x89"};
    size_t length = *text == (mark == '.' ? ',' : '.') || (*text == ' ' && strchr(text, ',') != NULL) ? 1 : 0;
    for (size_t i = 0; length == 0 && i < FUSION_COUNT(gaps); i++) {
        length = prefix_length(text, gaps[i]);
    }
    return length;
}

bool fusion_numeral_plain(const char *text, char mark, fusion_numeral *plain)
{
    if (strlen(text) >= sizeof plain->text) {
        return false;
    }
    char *out = plain->text;
    size_t minus = prefix_length(text, MINUS_SIGN);
    if (minus > 0 || *text == '-' || *text == '+') {
        *out++ = *text == '+' ? '+' : '-';
        text += fusion_max_size(minus, 1);
    }
    size_t count = strspn(text, DIGITS);
    bool may_group = count >= 1 && count <= 3 && *text != '0';
    out = mempcpy(out, text, count);
    text += count;
    const char *first_gap = text;
    size_t gap = may_group ? gap_length(text, mark) : 0;
    for (; gap > 0 && strncmp(text, first_gap, gap) == 0 && strspn(text + gap, DIGITS) == 3; text += gap + 3) {
        out = mempcpy(out, text + gap, 3);
    }
    if (*text == mark && (mark == '.' || text[1] != '\0')) { /* "7," is part of a list */
        *out++ = '.';
        text++;
    }
    memcpy(out, text, strlen(text) + 1);
    char *exponent = out + strspn(out, DIGITS);
    if ((*exponent == 'D' || *exponent == 'd') && (exponent[1] == '+' || exponent[1] == '-')) { /* Fortran's */
        *exponent = 'e';
    }
    double value;
    return strchr(text, '.') == NULL && fusion_parse_number(plain->text, &value);
}

char fusion_numeral_mark(const char *text)
{
    fusion_numeral plain;
    if (strpbrk(text, ".,") == NULL) {
        return 0;
    }
    bool point = fusion_numeral_plain(text, '.', &plain);
    if (point == fusion_numeral_plain(text, ',', &plain)) {
        return 0;
    }
    return point ? '.' : ',';
}

bool fusion_is_numeral(const char *text)
{
    fusion_numeral plain;
    return fusion_numeral_plain(text, '.', &plain) || fusion_numeral_plain(text, ',', &plain);
}

bool fusion_is_error_cell(const char *text, size_t length)
{
    static const char *const unavailable[] = {"#N/A", "#NV", "#N/B", "#N/D", "#I/T", "#SAKNAS", "#\xD0\x9D/\xD0\x94"};
    if (length < 3 || *text != '#') {
        return length == strlen("Err:502") && memcmp(text, "Err:5", strlen("Err:5")) == 0;
    }
    bool found = text[length - 1] == '!' || text[length - 1] == '?';
    for (size_t i = 1; i + 1 < length; i++) {
        found &= (text[i] >= 'A' && text[i] <= 'Z') || text[i] == '/' || text[i] == '0' || (text[i] & 0x80) != 0;
    }
    for (size_t i = 0; i < FUSION_COUNT(unavailable); i++) {
        found |= length == strlen(unavailable[i]) && strncasecmp(text, unavailable[i], length) == 0;
    }
    return found;
}

/* C's printf writes some NaNs as -nan, and Microsoft's as -nan(ind). */
bool fusion_is_missing(const char *text)
{
    static const char *const marks[] = {"", "NaN", "-NaN", "-NaN(ind)", "NA", "N/A", "<NA>", "null", "None"};
    for (size_t i = 0; i < FUSION_COUNT(marks); i++) {
        if (strcasecmp(text, marks[i]) == 0) {
            return true;
        }
    }
    return fusion_is_error_cell(text, strlen(text));
}
