/* Moves a running hub over to an engine with other sensors. */
#include "net/server/parts.h"

void fusion_hub_dismiss(fusion_hub *hub, size_t sensor, const char *parting)
{
    fusion_session *session = &hub->sessions[sensor];
    if (session->connected) {
        fusion_error reason;
        fusion_fail(&reason, "sensor %s: %s", fusion_hub_name(hub, session), parting);
        fusion_hub_refuse(hub, &(fusion_sender){&session->peer, session->address, NULL}, &reason, false);
        fusion_hub_disconnect(hub, sensor, parting);
    }
}

void fusion_hub_take_over(fusion_hub *hub, fusion_hub *old)
{
    const fusion_system *before = old->engine->setup.system;
    const fusion_system *after = hub->engine->setup.system;
    for (size_t i = 0; i < before->sensor_count; i++) {
        size_t place;
        if (!fusion_system_find_sensor(after, before->sensors[i].name, &place)) {
            fusion_hub_dismiss(old, i, "it was removed from the system");
            continue;
        }
        fusion_session *session = &hub->sessions[place];
        fusion_session fresh = *session;
        *session = old->sessions[i];
        old->sessions[i].bases = fresh.bases;
        old->sessions[i].wanted = fresh.wanted;
        session->window = fresh.window;
        old->sessions[i].local = NULL;
        session->welcome_due = true; /* its settings may have changed */
        hub->ledgers[place] = old->ledgers[i];
    }
    for (size_t i = 0; i < after->sensor_count; i++) {
        if (hub->sessions[i].connected) {
            fusion_hub_list(hub, &hub->sessions[i]);
        }
    }
    hub->bad_messages = old->bad_messages;
    hub->refusals = old->refusals;
    hub->epoch_of_echo = old->epoch_of_echo;
    hub->changed = true;
}
