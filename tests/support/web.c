#include "support/web.h"

#include "base/bytes.h"
#include "os/clock.h"

#include <jansson.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int port;

int rig_http(void)
{
    port = free_port();
    rig_set("network.http=127.0.0.1:%d", port);
    return port;
}

int web_connect(void)
{
    struct sockaddr_in address = {AF_INET, htons((uint16_t)port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = PATIENCE}, sizeof(struct timeval));
    assert_int_equal(connect(fd, (struct sockaddr *)&address, sizeof address), 0);
    return fd;
}

char *web_request(const char *line)
{
    int fd = web_connect();
    const char *request = text_of("%s HTTP/1.0\r\n\r\n", line);
    assert_int_equal(write(fd, request, strlen(request)), strlen(request));
    fusion_bytes response = {0};
    for (ssize_t count; (count = read(fd, fusion_bytes_reserve(&response, 4096), 4096)) > 0;) {
        response.size += (size_t)count;
    }
    close(fd);
    char *text = text_of("%.*s", (int)response.size, (const char *)response.data);
    fusion_bytes_clear(&response);
    return text;
}

char *web_status(const char *path)
{
    const char *body = strstr(web_request("GET /status"), "\r\n\r\n");
    json_t *status = body != NULL ? json_loads(body, 0, NULL) : NULL;
    const json_t *field = status;
    char *rest = text_of("%s", path);
    for (const char *key; (key = strsep(&rest, ".")) != NULL;) {
        field = json_is_array(field) ? json_array_get(field, strtoul(key, NULL, 10)) : json_object_get(field, key);
    }
    char *dumped = field != NULL ? json_dumps(field, JSON_ENCODE_ANY | JSON_COMPACT) : NULL;
    char *text = text_of("%s", dumped != NULL ? dumped : "");
    free(dumped);
    json_decref(status);
    return text;
}

void web_await(const char *path, const char *expected)
{
    fusion_time deadline = fusion_clock_monotonic() + PATIENCE * FUSION_SECOND;
    for (const char *found; strcmp(found = web_status(path), expected) != 0;) {
        if (fusion_clock_monotonic() > deadline) {
            fail_msg("%s is %s, expected %s", path, found, expected);
        }
    }
}
