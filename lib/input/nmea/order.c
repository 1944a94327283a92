#include "input/nmea/order.h"

/* A fix's sentences come in a burst, so a VTG leads if the pause before it is much longer than the one after it.
 * Between two sentences of one time it does not. */
static int vote(const fusion_nmea_order *order, fusion_time time_of_day, fusion_time logged)
{
    if (time_of_day == order->time_of_day) {
        return -1;
    }
    if (logged == FUSION_TIME_NONE || order->vtg_logged == FUSION_TIME_NONE || order->pause < 0) {
        return 0;
    }
    return logged - order->vtg_logged < order->pause / 2 ? 1 : -1;
}

void fusion_nmea_order_note(fusion_nmea_order *order, fusion_order_role role, fusion_time time_of_day,
                            fusion_time logged)
{
    if (order->first == FUSION_ORDER_OTHER) {
        order->first = role;
        order->time_of_day = FUSION_TIME_NONE;
    }
    if (role == FUSION_ORDER_VTG) {
        order->pause = order->has_logger && logged != FUSION_TIME_NONE ? logged - order->logged : -1;
        order->vtg_logged = logged;
    } else if (role != FUSION_ORDER_OTHER) {
        order->votes += order->last == FUSION_ORDER_VTG ? vote(order, time_of_day, logged) : 0;
        order->time_of_day = time_of_day;
    }
    order->last = role != FUSION_ORDER_OTHER ? role : order->last;
    order->has_rmc |= role == FUSION_ORDER_RMC;
    if (logged != FUSION_TIME_NONE) {
        order->has_logger = true;
        order->logged = logged;
    }
}

/* Without a logger's times, only the input's beginning tells. */
bool fusion_nmea_vtg_leads(const fusion_nmea_order *order)
{
    return order->votes > 0 ||
           (order->votes == 0 && !order->has_logger && !order->has_rmc && order->first == FUSION_ORDER_VTG);
}
