#include "text/number.h"

#include "base/memory.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAX_DIGITS 80 /* further digits are dropped */
#define TIME_DIGITS 19
#define EXPONENT_CAP 100000000

/* digits x 10^exponent, without leading or trailing zeros. Zero has no digits. */
typedef struct {
    bool negative;
    int count;
    int exponent;
    char digits[MAX_DIGITS + TIME_DIGITS];
} decimal;

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static const char *scan_digits(const char *at, bool is_fraction, decimal *number)
{
    int count = number->count;
    int exponent = number->exponent;
    for (; is_digit(*at); at++) {
        exponent -= is_fraction ? 1 : 0;
        if (count == MAX_DIGITS) {
            exponent++;
        } else if (count > 0 || *at != '0') {
            number->digits[count++] = *at;
        }
    }
    number->count = count;
    number->exponent = exponent;
    return at;
}

static const char *scan_exponent(const char *start, decimal *number)
{
    if (*start != 'e' && *start != 'E') {
        return start;
    }
    const char *at = start + (start[1] == '+' || start[1] == '-' ? 2 : 1);
    if (!is_digit(*at)) {
        return start;
    }
    int exponent = 0;
    for (; is_digit(*at); at++) {
        exponent = exponent < EXPONENT_CAP ? exponent * 10 + (*at - '0') : exponent;
    }
    number->exponent += start[1] == '-' ? -exponent : exponent;
    return at;
}

/* Returns the rest of the text, or NULL if it does not start with a number. */
static const char *scan(const char *at, decimal *number)
{
    number->negative = *at == '-';
    number->count = 0;
    number->exponent = 0;
    at += *at == '-' || *at == '+' ? 1 : 0;
    if (!is_digit(at[0]) && !(at[0] == '.' && is_digit(at[1]))) {
        return NULL;
    }
    at = scan_digits(at, false, number);
    if (*at == '.') {
        at = scan_digits(at + 1, true, number);
    }
    at = scan_exponent(at, number);
    while (number->count > 0 && number->digits[number->count - 1] == '0') {
        number->count--;
        number->exponent++;
    }
    if (number->count == 0) {
        number->exponent = 0;
    }
    return at;
}

static bool scan_whole(const char *text, decimal *number)
{
    const char *rest = scan(text, number);
    return rest != NULL && *rest == '\0';
}

/* The integer that the first `count` digits make, with zeros for those past the last. */
static uint64_t leading_digits(const decimal *number, int count)
{
    uint64_t whole = 0;
    for (int i = 0; i < count; i++) {
        whole = whole * 10 + (uint64_t)(i < number->count ? number->digits[i] - '0' : 0);
    }
    return whole;
}

/* Written without a point, a number means the same to strtod in every locale. */
static double magnitude_by_strtod(const decimal *number)
{
    char text[sizeof number->digits + 16] = "0";
    char *at = mempcpy(text + 1, number->digits, (size_t)number->count);
    *at++ = 'e';
    *at++ = number->exponent < 0 ? '-' : '+';
    int exponent = abs(number->exponent) < 999 ? abs(number->exponent) : 999;
    for (int place = 100; place > 0; place /= 10) {
        *at++ = (char)('0' + exponent / place % 10);
    }
    return strtod(text, NULL);
}

/* Up to 15 digits and 10^22 are exact doubles, so their product or quotient is rounded only once. */
static double to_double(const decimal *number)
{
    static const double powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    double magnitude;
    size_t places = (size_t)abs(number->exponent);
    if (number->count <= DBL_DIG && places < FUSION_COUNT(powers)) {
        double whole = (double)leading_digits(number, number->count);
        magnitude = number->exponent < 0 ? whole / powers[places] : whole * powers[places];
    } else {
        magnitude = magnitude_by_strtod(number);
    }
    return number->negative ? -magnitude : magnitude;
}

/* Long multiplication, so nothing is rounded. It may leave trailing zeros. */
static void multiply(decimal *number, uint64_t factor)
{
    if (number->count == 0) {
        return;
    }
    for (; factor % 10 == 0; factor /= 10) {
        number->exponent++;
    }
    uint64_t carry = 0;
    for (int i = number->count - 1; i >= 0 && factor > 1; i--) {
        carry += (uint64_t)(number->digits[i] - '0') * factor;
        number->digits[i] = (char)('0' + carry % 10);
        carry /= 10;
    }
    for (; carry > 0; carry /= 10) {
        memmove(number->digits + 1, number->digits, (size_t)number->count++);
        number->digits[0] = (char)('0' + carry % 10);
    }
}

static bool round_to_time(const decimal *nanoseconds, fusion_time *time)
{
    int places = nanoseconds->count + nanoseconds->exponent; /* before the point */
    if (places > TIME_DIGITS) {
        return false;
    }
    uint64_t whole = leading_digits(nanoseconds, places);
    if (places >= 0 && places < nanoseconds->count && nanoseconds->digits[places] >= '5') {
        whole++;
    }
    if (whole > (uint64_t)FUSION_TIME_LIMIT) {
        return false;
    }
    *time = nanoseconds->negative ? -(fusion_time)whole : (fusion_time)whole;
    return true;
}

/* The usual number, without an exponent and with few enough digits for an integer: whole / divisor. */
typedef struct {
    bool negative;
    uint64_t whole;
    uint64_t divisor;
} fraction;

static inline bool scan_fraction(const char *text, fraction *number)
{
    const char *start = text + (*text == '-' ? 1 : 0);
    const char *at = start;
    uint64_t whole = 0;
    uint64_t divisor = 1;
    for (; is_digit(*at); at++) {
        whole = whole * 10 + (uint64_t)(*at - '0');
    }
    if (at == start) {
        return false;
    }
    for (at += *at == '.' ? 1 : 0; is_digit(*at); at++, divisor *= 10) {
        whole = whole * 10 + (uint64_t)(*at - '0');
    }
    *number = (fraction){start > text, whole, divisor};
    return *at == '\0' && at - start <= TIME_DIGITS;
}

bool fusion_parse_number(const char *text, double *value)
{
    fraction usual;
    if (scan_fraction(text, &usual) && usual.whole < UINT64_C(1) << DBL_MANT_DIG) { /* both are exact doubles */
        *value = (usual.negative ? -1 : 1) * ((double)(int64_t)usual.whole / (double)(int64_t)usual.divisor);
        return true;
    }
    decimal number;
    double result = scan_whole(text, &number) ? to_double(&number) : NAN;
    if (!isfinite(result)) {
        return false;
    }
    *value = result;
    return true;
}

bool fusion_parse_time(const char *text, fusion_time unit, fusion_time *time)
{
    fraction usual;
    uint64_t product;
    if (unit >= 1 && scan_fraction(text, &usual) && (uint64_t)unit % usual.divisor == 0 &&
        !__builtin_mul_overflow(usual.whole, (uint64_t)unit / usual.divisor, &product) &&
        product <= (uint64_t)FUSION_TIME_LIMIT) {
        *time = usual.negative ? -(fusion_time)product : (fusion_time)product;
        return true;
    }
    decimal number;
    if (unit < 1 || !scan_whole(text, &number)) {
        return false;
    }
    multiply(&number, (uint64_t)unit);
    return round_to_time(&number, time);
}

bool fusion_parse_time_unit(const char *text, fusion_time *unit)
{
    static const struct {
        const char *name;
        fusion_time length;
    } units[] = {
        {"ns", 1},
        {"us", 1000},
        {"\xC2\xB5s", 1000}, /* the micro sign */
        {"\xCE\xBCs", 1000}, /* Greek mu */
        {"ms", FUSION_MILLISECOND},
        {"s", FUSION_SECOND},
        {"min", 60 * FUSION_SECOND},
        {"h", 3600 * FUSION_SECOND},
        {"d", 86400 * FUSION_SECOND},
    };
    for (size_t i = 0; i < FUSION_COUNT(units); i++) {
        if (strcmp(text, units[i].name) == 0) {
            *unit = units[i].length;
            return true;
        }
    }
    return false;
}

bool fusion_parse_duration(const char *text, fusion_time *duration, double *unrounded)
{
    decimal number;
    fusion_time unit = FUSION_SECOND;
    const char *rest = scan(text, &number);
    if (rest == NULL || (*rest != '\0' && !fusion_parse_time_unit(rest + strspn(rest, " "), &unit))) {
        return false;
    }
    multiply(&number, (uint64_t)unit);
    if (!round_to_time(&number, duration)) {
        return false;
    }
    if (unrounded != NULL) {
        *unrounded = to_double(&number);
    }
    return true;
}

static bool may_be_hexadecimal(const char *text)
{
    return strpbrk(text, "eE") != NULL && strpbrk(text, ".+-") == NULL;
}

bool fusion_same_number(const char *a, const char *b)
{
    decimal x;
    decimal y;
    return scan_whole(a, &x) && scan_whole(b, &y) && x.count == y.count && x.exponent == y.exponent &&
           (x.negative == y.negative || x.count == 0) && memcmp(x.digits, y.digits, (size_t)x.count) == 0 &&
           !may_be_hexadecimal(a) && !may_be_hexadecimal(b);
}

bool fusion_parse_size(const char *text, double *bytes)
{
    static const struct {
        const char *name;
        double size;
    } units[] = {{"", 1},     {"B", 1},     {"kB", 1e3},     {"KB", 1e3},     {"MB", 1e6},
                 {"GB", 1e9}, {"TB", 1e12}, {"KiB", 0x1p10}, {"MiB", 0x1p20}, {"GiB", 0x1p30}};
    char digits[32] = "";
    size_t length = strspn(text, "0123456789.");
    double number;
    memcpy(digits, text, length < sizeof digits ? length : 0);
    const char *unit = text + length + strspn(text + length, " ");
    for (size_t i = 0; i < sizeof units / sizeof units[0]; i++) {
        if (strcmp(unit, units[i].name) == 0 && fusion_parse_number(digits, &number)) {
            *bytes = number * units[i].size;
            return true;
        }
    }
    return false;
}
