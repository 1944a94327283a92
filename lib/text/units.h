/* Quantities for people to read, with about three digits. A NaN is "-". */
#ifndef FUSION_TEXT_UNITS_H
#define FUSION_TEXT_UNITS_H

typedef struct {
    char text[32];
} fusion_quantity;

/* 250ns, 1.5ms, 42s, 3.2h */
fusion_quantity fusion_show_duration(double seconds);

#endif
