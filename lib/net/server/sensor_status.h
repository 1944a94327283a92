/* What the operator is told about each sensor. */
#ifndef FUSION_NET_SERVER_SENSOR_STATUS_H
#define FUSION_NET_SERVER_SENSOR_STATUS_H

#include "net/server/state.h"

const char *fusion_sensor_state_name(fusion_sensor_state state);

/* Works out a sensor's state and reason, and logs a change. */
void fusion_server_review(fusion_server *server, fusion_session *session, fusion_time now);

/* Says whom the rows are waiting for, if recordings have been held up for long. */
void fusion_server_review_waiting(fusion_server *server, fusion_time now);

#endif
