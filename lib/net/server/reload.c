/* Moves a running server over to an engine with other sensors. */
#include "net/server/parts.h"

void fusion_server_dismiss(fusion_server *server, size_t sensor, const char *disconnect_reason)
{
    fusion_session *session = &server->sessions[sensor];
    if (session->connected) {
        fusion_error reason;
        fusion_fail(&reason, "sensor %s: %s", fusion_server_name(server, session), disconnect_reason);
        fusion_server_refuse(server, &(fusion_sender){&session->peer, session->address, NULL}, &reason, false);
        fusion_server_disconnect(server, sensor, disconnect_reason);
    }
}

void fusion_server_take_over(fusion_server *server, fusion_server *old)
{
    const fusion_system *before = old->engine->setup.system;
    const fusion_system *after = server->engine->setup.system;
    for (size_t i = 0; i < before->sensor_count; i++) {
        size_t place;
        if (!fusion_system_find_sensor(after, before->sensors[i].name, &place)) {
            fusion_server_dismiss(old, i, "it was removed from the system");
            continue;
        }
        fusion_session *session = &server->sessions[place];
        fusion_session fresh = *session;
        *session = old->sessions[i];
        old->sessions[i].bases = fresh.bases;
        old->sessions[i].wanted = fresh.wanted;
        session->window = fresh.window;
        old->sessions[i].local = NULL;
        session->welcome_due = true; /* its settings may have changed */
        server->cursors[place] = old->cursors[i];
    }
    for (size_t i = 0; i < after->sensor_count; i++) {
        if (server->sessions[i].connected) {
            fusion_server_list(server, &server->sessions[i]);
        }
    }
    server->bad_messages = old->bad_messages;
    server->refusals = old->refusals;
    server->echo_origin = old->echo_origin;
    server->changed = true;
}
