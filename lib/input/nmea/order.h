/* Whether a receiver sends VTG, which has no time, before or after the position of the same fix. */
#ifndef FUSION_INPUT_NMEA_ORDER_H
#define FUSION_INPUT_NMEA_ORDER_H

#include "base/time.h"

#include <stdbool.h>

typedef enum {
    FUSION_ORDER_OTHER,
    FUSION_ORDER_VTG,
    FUSION_ORDER_TIMED,
    FUSION_ORDER_RMC, /* timed, and with a velocity of its own */
} fusion_order_role;

/* Starts as zeros. */
typedef struct {
    fusion_order_role first; /* of the sentences that have a role */
    fusion_order_role last;
    bool has_rmc;
    bool has_logger;
    int64_t votes;           /* for VTG first, less those against */
    fusion_time time_of_day; /* the latest */
    fusion_time logged;      /* of the latest sentence */
    fusion_time vtg_logged;
    fusion_time pause; /* on the logger's clock, before the latest VTG */
} fusion_nmea_order;

/* For each sentence, of any type. Either time may be FUSION_TIME_NONE. */
void fusion_nmea_order_note(fusion_nmea_order *order, fusion_order_role role, fusion_time time_of_day,
                            fusion_time logged);

bool fusion_nmea_vtg_leads(const fusion_nmea_order *order);

#endif
