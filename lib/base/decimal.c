#include "base/decimal.h"

#include <endian.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#define DIGITS 15
#define BILLION 1000000000

/* Digits stay in words, a digit to a byte with the first one lowest, until they are written. Reading back text that was
 * just written in pieces would stall the processor. */
typedef struct {
    uint64_t head;
    uint64_t tail;
} sixteen_digits;

/* The number is split in the lanes of one word: into fours, twos and ones. */
static inline uint64_t eight_digits(uint32_t number)
{
    uint64_t fours = number / 10000 | (uint64_t)(number % 10000) << 32;
    uint64_t hundreds = (fours * 10486 >> 20) & UINT64_C(0x7f0000007f);
    uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
    uint64_t tens = (twos * 103 >> 10) & UINT64_C(0x000f000f000f000f);
    return tens | (twos - 10 * tens) << 8;
}

static inline sixteen_digits digits_of(uint64_t number)
{
    return (sixteen_digits){eight_digits((uint32_t)(number / 100000000)), eight_digits((uint32_t)(number % 100000000))};
}

/* `count` is from 1 to 15. */
static inline sixteen_digits without_first(sixteen_digits digits, size_t count)
{
    size_t shift = 8 * (count % 8);
    return count < 8 ? (sixteen_digits){digits.head >> shift | digits.tail << (64 - shift), digits.tail >> shift}
                     : (sixteen_digits){digits.tail >> shift, 0};
}

/* How many there are before the trailing zeros. They must not all be 0. */
static inline size_t significant(sixteen_digits digits)
{
    return (size_t)(digits.tail != 0 ? 16 - __builtin_clzll(digits.tail) / 8 : 8 - __builtin_clzll(digits.head) / 8);
}

static inline void write_digits(sixteen_digits digits, char *text)
{
    uint64_t head = htole64(digits.head | UINT64_C(0x3030303030303030));
    uint64_t tail = htole64(digits.tail | UINT64_C(0x3030303030303030));
    memcpy(text, &head, sizeof head);
    memcpy(text + sizeof head, &tail, sizeof tail);
}

size_t fusion_decimal_billionths(int64_t count, char *text)
{
    uint64_t magnitude = count < 0 ? 0 - (uint64_t)count : (uint64_t)count;
    sixteen_digits whole = digits_of(magnitude / BILLION); /* at most ten digits */
    int zero_bits =
        whole.head != 0 ? __builtin_ctzll(whole.head) : 64 + __builtin_ctzll(whole.tail | UINT64_C(1) << 56);
    size_t length = count < 0 ? 1 : 0;
    text[0] = '-';
    write_digits(without_first(whole, (size_t)zero_bits / 8), text + length);
    length += 16 - (size_t)zero_bits / 8;
    if (magnitude % BILLION == 0) {
        return length;
    }
    sixteen_digits fraction = digits_of(magnitude % BILLION * 10000000);
    text[length] = '.';
    write_digits(fraction, text + length + 1);
    return length + 1 + significant(fraction);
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

/* mantissa 2^twos 10^tens, rounded to the nearest whole number, and to the even one of two. The factors are shifted up
 * so that the result lies in the high word of their exact product. Of the low word it only matters whether it is 0. */
static inline uint64_t scaled(uint64_t mantissa, int twos, int tens)
{
    int spare = __builtin_clzll(powers_of_five[tens]);
    wide product = (wide)(mantissa << 10) * (powers_of_five[tens] << spare);
    uint64_t high = (uint64_t)(product >> 64) | ((uint64_t)product != 0 ? 1 : 0);
    int shift = 10 + spare - 64 - twos - tens; /* from 8 to 16 */
    return (high + (UINT64_C(1) << (shift - 1)) - 1 + (high >> shift & 1)) >> shift;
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
    sixteen_digits digits = digits_of(number * 10);
    size_t count = significant(digits);
    size_t sign = (size_t)(bits >> 63);
    text[0] = '-';
    text += sign;
    if (exponent < 0 && exponent >= -4) {
        size_t lead = (size_t)(1 - exponent);
        memcpy(text, "0.00000", 8);
        write_digits(digits, text + lead);
        return sign + lead + count;
    }
    size_t whole = exponent >= 0 ? (size_t)exponent + 1 : 1;
    write_digits(digits, text);
    text[whole] = '.';
    write_digits(without_first(digits, whole), text + whole + 1);
    size_t length = count > whole ? count + 1 : whole;
    if (exponent < 0) {
        const char suffix[] = {'e', '-', (char)('0' - exponent / 10), (char)('0' - exponent % 10)};
        memcpy(text + length, suffix, sizeof suffix);
        length += sizeof suffix;
    }
    return sign + length;
}
