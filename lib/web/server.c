#include "web/server.h"

#include "base/memory.h"
#include "os/clock.h"
#include "output/json.h"
#include "web/address.h"
#include "web/pages.h"

#include <arpa/inet.h>
#include <errno.h>
#include <microhttpd.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#define MAX_CONNECTIONS 512
#define IDLE_SECONDS 10
#define REST_FACTOR 10 /* after serving for a time, the server rests ten times as long: fusion keeps its processor */
#define PUMP_BUDGET (50 * FUSION_MILLISECOND) /* requests beyond it in one burst are turned away */
#define PLAIN_TEXT "text/plain; charset=utf-8"
#define HTML "text/html; charset=utf-8"

struct fusion_web_server {
    struct MHD_Daemon *daemon;
    char address[NI_MAXHOST + NI_MAXSERV + 4];
    bool on_loopback;
    const fusion_view *view; /* during a pump */
    fusion_time began;       /* that pump, on the host's clock */
    fusion_time rests_until;
    fusion_time due;
};

static void write_dashboard(const fusion_view *view, struct MHD_Connection *connection, fusion_bytes *body)
{
    (void)view;
    (void)connection;
    fusion_bytes_append(body, fusion_dashboard_page.html, strlen(fusion_dashboard_page.html));
}

static void write_health(const fusion_view *view, struct MHD_Connection *connection, fusion_bytes *body)
{
    (void)view;
    (void)connection;
    fusion_bytes_printf(body, "ok\n");
}

static void write_status(const fusion_view *view, struct MHD_Connection *connection, fusion_bytes *body)
{
    const char *track = MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, "track");
    json_t *status = fusion_status_json(view, track);
    if (MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, "local") != NULL) {
        fusion_status_add_locals(view, track != NULL ? track : "", status);
    }
    fusion_json_append(status, JSON_COMPACT, body);
    fusion_bytes_append(body, "\n", 1);
    json_decref(status);
}

static void write_metrics(const fusion_view *view, struct MHD_Connection *connection, fusion_bytes *body)
{
    (void)connection;
    fusion_metrics_text(view, body);
}

static const struct {
    const char *path;
    const char *type;
    void (*write)(const fusion_view *view, struct MHD_Connection *connection, fusion_bytes *body);
} routes[] = {
    {"/", HTML, write_dashboard},
    {"/healthz", PLAIN_TEXT, write_health},
    {"/status", "application/json", write_status},
    {"/metrics", "text/plain; version=0.0.4; charset=utf-8", write_metrics},
};

/* Takes the body over. */
static enum MHD_Result respond(struct MHD_Connection *connection, unsigned status, const char *type, fusion_bytes *body)
{
    struct MHD_Response *response = MHD_create_response_from_buffer(body->size, body->data, MHD_RESPMEM_MUST_FREE);
    if (response == NULL) {
        fusion_bytes_clear(body);
        return MHD_NO;
    }
    MHD_add_response_header(response, "Content-Type", type);
    MHD_add_response_header(response, "Cache-Control", "no-store");
    MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
    char policy[512];
    snprintf(policy, sizeof policy, "%s; frame-ancestors 'none'",
             strcmp(type, HTML) == 0 ? fusion_dashboard_page.policy : "default-src 'none'");
    MHD_add_response_header(response, "Content-Security-Policy", policy);
    MHD_add_response_header(response, "Allow", "GET, HEAD");
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

/* By DNS rebinding, a web page can make a browser ask this server under the page's own name. A numeric address cannot
 * be such a name, and a browser never leaves the header out. */
static bool host_is_allowed(const fusion_network_config *network, const char *header)
{
    if (network->http_hosts == NULL || header == NULL) {
        return true;
    }
    bool in_brackets = header[0] == '[';
    char host[NI_MAXHOST];
    snprintf(host, sizeof host, "%.*s", (int)strcspn(header + in_brackets, in_brackets ? "]" : ":"),
             header + in_brackets);
    struct in6_addr number;
    bool allowed = inet_pton(in_brackets ? AF_INET6 : AF_INET, host, &number) == 1;
    for (size_t i = 0; i < network->http_host_count; i++) {
        allowed |= strcasecmp(host, network->http_hosts[i]) == 0;
    }
    return allowed;
}

static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *url, const char *method,
                                  const char *version, const char *upload, size_t *upload_size, void **state)
{
    (void)version;
    (void)upload;
    fusion_web_server *server = context;
    fusion_bytes body = {0};
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0) {
        fusion_bytes_printf(&body, "this server is read-only\n");
        return respond(connection, MHD_HTTP_METHOD_NOT_ALLOWED, PLAIN_TEXT, &body);
    }
    if (*state == NULL || *upload_size != 0) { /* an answer before the request has ended would close the connection */
        *state = server;
        *upload_size = 0;
        return MHD_YES;
    }
    if (!host_is_allowed(&server->view->service->options.config->network,
                         MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Host"))) {
        fusion_bytes_printf(&body, "this host name is not in network.http_hosts\n");
        return respond(connection, MHD_HTTP_FORBIDDEN, PLAIN_TEXT, &body);
    }
    if (fusion_clock_monotonic() - server->began > PUMP_BUDGET) {
        fusion_bytes_printf(&body, "too many requests at once\n");
        return respond(connection, MHD_HTTP_SERVICE_UNAVAILABLE, PLAIN_TEXT, &body);
    }
    for (size_t i = 0; i < FUSION_COUNT(routes); i++) {
        if (strcmp(url, routes[i].path) == 0) {
            routes[i].write(server->view, connection, &body);
            return respond(connection, MHD_HTTP_OK, routes[i].type, &body);
        }
    }
    fusion_bytes_printf(&body, "not found; there are /, /status, /metrics and /healthz\n");
    return respond(connection, MHD_HTTP_NOT_FOUND, PLAIN_TEXT, &body);
}

static void note_address(fusion_web_server *server, int fd)
{
    struct sockaddr_storage bound = {0};
    socklen_t size = sizeof bound;
    char host[NI_MAXHOST] = "";
    char port[NI_MAXSERV] = "";
    if (getsockname(fd, (struct sockaddr *)&bound, &size) == 0) {
        getnameinfo((struct sockaddr *)&bound, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV);
    }
    snprintf(server->address, sizeof server->address, bound.ss_family == AF_INET6 ? "[%s]:%s" : "%s:%s", host, port);
    server->on_loopback = strncmp(host, "127.", 4) == 0 || strcmp(host, "::1") == 0;
}

static int listen_on(const char *address, fusion_error *error)
{
    struct addrinfo *found = fusion_resolve_address(address, error);
    if (found == NULL) {
        return -1;
    }
    int fd = socket(found->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(fd, found->ai_addr, found->ai_addrlen) != 0 || listen(fd, SOMAXCONN) != 0) {
        fusion_fail(error, "cannot listen on %s: %s", address, strerror(errno));
        if (fd >= 0) {
            close(fd);
        }
        fd = -1;
    }
    freeaddrinfo(found);
    return fd;
}

fusion_web_server *fusion_web_open(const char *address, fusion_error *error)
{
    int fd = listen_on(address, error);
    if (fd < 0) {
        fusion_fail(error, "network.http: %s", error->text);
        return NULL;
    }
    fusion_web_server *server = fusion_alloc(1, sizeof *server);
    note_address(server, fd);
    server->daemon = MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, on_request, server, MHD_OPTION_LISTEN_SOCKET, fd,
                                      MHD_OPTION_CONNECTION_LIMIT, (unsigned)MAX_CONNECTIONS,
                                      MHD_OPTION_CONNECTION_TIMEOUT, (unsigned)IDLE_SECONDS, MHD_OPTION_END);
    if (server->daemon == NULL) {
        fusion_fail(error, "network.http: cannot start the server on %s", address);
        free(server);
        return NULL;
    }
    return server;
}

void fusion_web_close(fusion_web_server *server)
{
    if (server != NULL) {
        MHD_stop_daemon(server->daemon);
        free(server);
    }
}

const char *fusion_web_address(const fusion_web_server *server)
{
    return server->address;
}

bool fusion_web_is_on_loopback(const fusion_web_server *server)
{
    return server->on_loopback;
}

int fusion_web_fd(fusion_web_server *server, fusion_time now, fusion_time *wake)
{
    if (now < server->rests_until) {
        *wake = fusion_earlier(*wake, server->rests_until);
        return -1;
    }
    *wake = fusion_earlier(*wake, server->due);
    return MHD_get_daemon_info(server->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
}

static unsigned connection_count(const fusion_web_server *server)
{
    return MHD_get_daemon_info(server->daemon, MHD_DAEMON_INFO_CURRENT_CONNECTIONS)->num_connections;
}

void fusion_web_pump(fusion_web_server *server, const fusion_view *view, bool readable)
{
    fusion_time now = view->now.monotonic;
    if (now < server->rests_until || (!readable && now < server->due)) {
        return;
    }
    server->view = view;
    server->began = fusion_clock_monotonic();
    unsigned before = connection_count(server);
    MHD_run(server->daemon);
    bool was_full = before >= MAX_CONNECTIONS && connection_count(server) < MAX_CONNECTIONS;
    server->rests_until =
        now + (1 + REST_FACTOR) * fusion_earlier(fusion_clock_monotonic() - server->began, PUMP_BUDGET);
    MHD_UNSIGNED_LONG_LONG milliseconds;
    server->due = MHD_get_timeout(server->daemon, &milliseconds) == MHD_YES
                      ? now + (fusion_time)(milliseconds % 1000000) * FUSION_MILLISECOND
                      : FUSION_TIME_NEVER;
    if (was_full) { /* libmicrohttpd listens again only in its next run, and may have nothing left that calls for one */
        server->due = now;
    }
}
