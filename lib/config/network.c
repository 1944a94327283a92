/* network: only the shape of each address is checked. Nothing is looked up or opened. */
#include "config/sections.h"

#include "base/memory.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TCP "tcp://"
#define IPC "ipc://"
#define DEFAULT_LISTEN TCP "127.0.0.1:7410"
#define DEFAULT_PUBLISH TCP "127.0.0.1:7411"
#define DEFAULT_HTTP "127.0.0.1:7412"
#define MAX_HOST 255
#define MAX_SOCKET_PATH 107 /* sockaddr_un */
#define DIGITS "0123456789"
#define NAME_CHARACTERS DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-_"

typedef struct {
    char host[MAX_HOST + 1]; /* with the brackets of an IPv6 address */
    const char *port;
} address;

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool consists_of(const char *text, const char *characters)
{
    return text[0] != '\0' && text[strspn(text, characters)] == '\0';
}

static char *concatenate(const char *first, const char *second)
{
    size_t size = strlen(first) + strlen(second) + 1;
    char *text = fusion_alloc(size, 1);
    snprintf(text, size, "%s%s", first, second);
    return text;
}

static bool is_host(const char *host)
{
    struct in6_addr parsed;
    if (host[0] == '[') {
        char inner[MAX_HOST + 1];
        snprintf(inner, sizeof inner, "%.*s", (int)strcspn(host + 1, "%]"), host + 1); /* % starts a zone */
        return strchr(host, ']') == host + strlen(host) - 1 && inet_pton(AF_INET6, inner, &parsed) == 1;
    }
    if (consists_of(host, DIGITS ".")) {
        return inet_pton(AF_INET, host, &parsed) == 1;
    }
    return strcmp(host, "*") == 0 || consists_of(host, NAME_CHARACTERS);
}

static bool is_port(const char *port)
{
    return strcmp(port, "*") == 0 || (consists_of(port, DIGITS) && strtoul(port, NULL, 10) <= UINT16_MAX);
}

static bool parse_address(const char *text, address *result)
{
    const char *colon = strrchr(text, ':');
    if (colon == NULL || colon - text > MAX_HOST) {
        return false;
    }
    snprintf(result->host, sizeof result->host, "%.*s", (int)(colon - text), text);
    result->port = colon + 1;
    return is_host(result->host) && is_port(result->port);
}

static bool parse_tcp(const char *endpoint, address *result)
{
    return starts_with(endpoint, TCP) && parse_address(endpoint + strlen(TCP), result);
}

static bool has_any_port(const address *a)
{
    return strtoul(a->port, NULL, 10) == 0;
}

/* The endpoint that reaches a wildcard host from the same machine, up to its port; NULL for any other host. */
static const char *loopback_for(const address *a)
{
    if (strcmp(a->host, "*") == 0 || strcmp(a->host, "0.0.0.0") == 0) {
        return TCP "127.0.0.1:";
    }
    return strcmp(a->host, "[::]") == 0 ? TCP "[::1]:" : NULL;
}

static bool read_ipc(const fusion_field *field, const char *path, char **endpoint)
{
    bool is_file = path[0] != '@' && strcmp(path, "*") != 0;
    char *joined = is_file ? fusion_field_join_path(field, path) : fusion_string_copy(path);
    size_t length = strlen(joined);
    *endpoint = concatenate(IPC, joined);
    free(joined);
    return length <= MAX_SOCKET_PATH ||
           fusion_field_fail(field, "expected a socket's path of at most %d bytes, found %zu", MAX_SOCKET_PATH, length);
}

static bool read_endpoint(const fusion_field *field, const char *fallback, char **endpoint)
{
    const char *text = fusion_field_is_set(field) ? field->node->text : fallback;
    if (starts_with(text, IPC) && text[strlen(IPC)] != '\0') {
        return read_ipc(field, text + strlen(IPC), endpoint);
    }
    address parsed;
    *endpoint = fusion_string_copy(text);
    return parse_tcp(text, &parsed) ||
           fusion_field_expected(field, "tcp://HOST:PORT, tcp://[IPV6]:PORT or ipc://PATH, with a port up to 65535");
}

static bool read_connect(const fusion_field *field, fusion_network_config *network)
{
    address parsed;
    if (!fusion_field_is_set(field)) {
        const char *loopback = parse_tcp(network->listen, &parsed) ? loopback_for(&parsed) : NULL;
        network->connect = loopback != NULL ? concatenate(loopback, parsed.port) : fusion_string_copy(network->listen);
        return true;
    }
    if (!read_endpoint(field, "", &network->connect)) {
        return false;
    }
    if (parse_tcp(network->connect, &parsed) && (loopback_for(&parsed) != NULL || has_any_port(&parsed))) {
        return fusion_field_expected(field, "the daemon's host and port as nodes reach it, without a wildcard");
    }
    return true;
}

static bool read_http(const fusion_field *field, fusion_network_config *network)
{
    network->http_is_default = !fusion_field_is_set(field);
    const char *text = network->http_is_default ? DEFAULT_HTTP : field->node->text;
    if (strcmp(text, "off") == 0 || strcmp(text, "false") == 0) {
        return true;
    }
    address parsed;
    network->http = fusion_string_copy(text);
    return parse_address(text, &parsed) || fusion_field_expected(field, "HOST:PORT, such as " DEFAULT_HTTP ", or off");
}

static bool is_beyond_loopback(const char *endpoint)
{
    address parsed;
    if (!parse_tcp(endpoint, &parsed)) {
        return false;
    }
    const char *host = parsed.host;
    return !(starts_with(host, "127.") && consists_of(host, DIGITS ".")) && strcmp(host, "[::1]") != 0 &&
           strcmp(host, "localhost") != 0 && strcmp(host, "lo") != 0;
}

/* The error is kept, not raised: it stops the daemon and `check`, but `keygen` has to read the file to mend it. */
static bool read_security(const fusion_field *field, fusion_network_config *network)
{
    fusion_field keys = fusion_field_get(field, "keys");
    fusion_field insecure = fusion_field_get(field, "insecure");
    bool allowed = false;
    if (!fusion_field_path(&keys, &network->keys) || !fusion_field_bool(&insecure, &allowed)) {
        return false;
    }
    bool listens = is_beyond_loopback(network->listen);
    network->exposed = listens || is_beyond_loopback(network->publish);
    if (network->exposed && network->keys == NULL && !allowed) {
        fusion_field open = fusion_field_get(field, listens ? "listen" : "publish");
        fusion_field_fail(
            &open,
            "%s is open beyond this machine, without keys. Make them with \"fusionctl keygen %s\" and add "
            "\"keys: keys\" under network; or, on a network that you trust, set \"network.insecure: true\"",
            listens ? network->listen : network->publish, field->tree->path);
        network->exposure = fusion_string_copy(field->tree->error->text);
    }
    return true;
}

static bool check_distinct(const fusion_field *field, const fusion_network_config *network)
{
    address parsed;
    bool is_chosen_later =
        parse_tcp(network->listen, &parsed) ? has_any_port(&parsed) : strcmp(network->listen, IPC "*") == 0;
    return is_chosen_later || strcmp(network->listen, network->publish) != 0 ||
           fusion_field_fail(field, "expected different endpoints for listen and publish, found %s for both",
                             network->listen);
}

static bool read_http_hosts(const fusion_field *field, fusion_network_config *network)
{
    if (!fusion_field_is_set(field)) {
        return true;
    }
    if (field->node->kind != FUSION_YAML_LIST) {
        return fusion_field_expected(field, "a list of host names, such as [localhost]");
    }
    network->http_hosts = fusion_alloc(fusion_field_count(field), sizeof(char *));
    for (size_t i = 0; i < fusion_field_count(field); i++) {
        fusion_field entry = fusion_field_at(field, i);
        const char *name = "";
        if (!fusion_field_text(&entry, "a host name", &name)) {
            return false;
        }
        if (name[0] == '\0' || strpbrk(name, ":/* ") != NULL) {
            return fusion_field_expected(&entry, "a host name without a scheme, a port or a wildcard");
        }
        network->http_hosts[network->http_host_count++] = fusion_string_copy(name);
    }
    return true;
}

bool fusion_read_network(const fusion_field *field, fusion_network_config *network)
{
    fusion_field listen = fusion_field_get(field, "listen");
    fusion_field connect = fusion_field_get(field, "connect");
    fusion_field publish = fusion_field_get(field, "publish");
    fusion_field http = fusion_field_get(field, "http");
    fusion_field hosts = fusion_field_get(field, "http_hosts");
    return fusion_field_keys(field,
                             FUSION_NAMES("listen", "connect", "publish", "http", "http_hosts", "keys", "insecure")) &&
           read_endpoint(&listen, DEFAULT_LISTEN, &network->listen) && read_connect(&connect, network) &&
           read_endpoint(&publish, DEFAULT_PUBLISH, &network->publish) && read_http(&http, network) &&
           read_http_hosts(&hosts, network) && read_security(field, network) &&
           check_distinct(fusion_field_is_set(&publish) ? &publish : &listen, network);
}
