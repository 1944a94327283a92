#include "base/decimal.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#define DIGITS 15
#define BILLION 1000000000

/* Eight digits, first digit first. The number is split in the lanes of one word: into fours, twos and ones. */
static void write_eight(uint32_t number, char *text)
{
    uint64_t fours = number / 10000 | (uint64_t)(number % 10000) << 32;
    uint64_t hundreds = (fours * 10486 >> 20) & UINT64_C(0x7f0000007f);
    uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
    uint64_t tens = (twos * 103 >> 10) & UINT64_C(0x000f000f000f000f);
    uint64_t ones = (tens | (twos - 10 * tens) << 8) + UINT64_C(0x3030303030303030);
    memcpy(text, &ones, sizeof ones); /* every supported host is little-endian */
}

static void write_sixteen(uint64_t number, char *text)
{
    write_eight((uint32_t)(number / 100000000), text);
    write_eight((uint32_t)(number % 100000000), text + 8);
}

/* The length of a text with a point in it, less its trailing zeros, and less the point if nothing follows it. */
static size_t trimmed(const char *text, size_t length)
{
    while (text[length - 1] == '0') {
        length--;
    }
    return text[length - 1] == '.' ? length - 1 : length;
}

size_t fusion_decimal_billionths(int64_t count, char *text)
{
    uint64_t magnitude = count < 0 ? 0 - (uint64_t)count : (uint64_t)count;
    uint32_t fraction = (uint32_t)(magnitude % BILLION);
    char whole[32] = {0};
    size_t zeros = 6; /* there are at most ten digits */
    write_sixteen(magnitude / BILLION, whole);
    while (zeros < 15 && whole[zeros] == '0') {
        zeros++;
    }
    size_t length = count < 0 ? 1 : 0;
    text[0] = '-';
    memcpy(text + length, whole + zeros, 16);
    length += 16 - zeros;
    text[length] = '.';
    text[length + 1] = (char)('0' + fraction / 100000000);
    write_eight(fraction % 100000000, text + length + 2);
    return trimmed(text, length + 10);
}

#ifdef __SIZEOF_INT128__

__extension__ typedef unsigned __int128 wide;

static const uint64_t powers_of_five[] = {1,
                                          5,
                                          25,
                                          125,
                                          625,
                                          3125,
                                          15625,
                                          78125,
                                          390625,
                                          1953125,
                                          9765625,
                                          48828125,
                                          244140625,
                                          1220703125,
                                          6103515625,
                                          30517578125,
                                          152587890625,
                                          762939453125,
                                          3814697265625,
                                          19073486328125,
                                          95367431640625,
                                          476837158203125,
                                          2384185791015625,
                                          11920928955078125,
                                          59604644775390625,
                                          298023223876953125,
                                          1490116119384765625,
                                          7450580596923828125};

/* mantissa 2^twos 10^tens, rounded to the nearest whole number, and to the even one of two. The product is exact. */
static uint64_t scaled(uint64_t mantissa, int twos, int tens)
{
    wide product = (wide)mantissa * powers_of_five[tens];
    int shift = -(twos + tens);
    uint64_t odd = (uint64_t)(product >> shift) & 1;
    return (uint64_t)((product + ((wide)1 << (shift - 1)) - 1 + odd) >> shift);
}

/* The 15 digits and the power of ten of the first. Returns false outside about 1e-13 to 1e14. */
static bool find_digits(uint64_t bits, uint64_t *digits, int *exponent)
{
    int binary = (int)(bits >> 52 & 0x7ff) - 1023;
    if (binary < -43 || binary > 45) {
        return false;
    }
    uint64_t mantissa = (bits & ((UINT64_C(1) << 52) - 1)) | UINT64_C(1) << 52;
    *exponent = (binary * 78913 + 13 * 262144) / 262144 - 13; /* floor(binary log10(2)): the true one, or one less */
    *digits = scaled(mantissa, binary - 52, DIGITS - 1 - *exponent);
    if (*digits >= UINT64_C(1000000000000000)) {
        *digits = scaled(mantissa, binary - 52, DIGITS - 1 - ++*exponent);
    }
    return true;
}

#else

static bool find_digits(uint64_t bits, uint64_t *digits, int *exponent)
{
    (void)bits, (void)digits, (void)exponent;
    return false;
}

#endif

size_t fusion_decimal_number(double value, char *text)
{
    uint64_t bits;
    uint64_t number;
    int exponent;
    memcpy(&bits, &value, sizeof bits);
    if (!find_digits(bits, &number, &exponent)) {
        return (size_t)snprintf(text, FUSION_DECIMAL_ROOM, "%.15g", value);
    }
    char digits[32] = {0};
    size_t sign = (size_t)(bits >> 63);
    write_sixteen(number * 10, digits);
    text[0] = '-';
    text += sign;
    if (exponent < 0 && exponent >= -4) {
        size_t lead = (size_t)(1 - exponent);
        memcpy(text, "0.00000", 8);
        memcpy(text + lead, digits, 16);
        return sign + trimmed(text, lead + DIGITS);
    }
    size_t whole = exponent >= 0 ? (size_t)exponent + 1 : 1;
    memcpy(text, digits, 16);
    text[whole] = '.';
    memcpy(text + whole + 1, digits + whole, 16);
    size_t length = trimmed(text, DIGITS + 1);
    if (exponent < 0) {
        const char suffix[] = {'e', '-', (char)('0' - exponent / 10), (char)('0' - exponent % 10)};
        memcpy(text + length, suffix, sizeof suffix);
        length += sizeof suffix;
    }
    return sign + length;
}
