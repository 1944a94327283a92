#include "support/relay.h"

#include "support/check.h"

#include "base/memory.h"
#include "os/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define MAX_ENDS 128
#define TICK_MS 10

/* Ends come in pairs: the even one is a client's, and the next one leads to the target. */
typedef struct {
    int fd;
    bool silent;
    fusion_time rests_until;
    size_t sent;
    size_t size;
    char read[16384]; /* on its way to the other end */
} link_end;

typedef struct {
    char kind;
    unsigned value;
} command;

typedef struct {
    int listener;
    int target;
    bool cut;
    bool told_to_end;
    unsigned rate;
    uint64_t counts[2];
    link_end ends[MAX_ENDS];
} forwarder;

static struct sockaddr_in loopback(int port)
{
    return (struct sockaddr_in){AF_INET, htons((uint16_t)port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

static void close_pair(forwarder *self, size_t end)
{
    for (size_t i = end & ~(size_t)1; i <= (end | 1); i++) {
        close(self->ends[i].fd);
        self->ends[i] = (link_end){.fd = -1};
    }
}

static void accept_client(forwarder *self)
{
    size_t at = 0;
    while (at < MAX_ENDS - 2 && self->ends[at].fd >= 0) {
        at += 2;
    }
    close_pair(self, at);
    struct sockaddr_in address = loopback(self->target);
    self->ends[at].fd = accept(self->listener, NULL, NULL);
    self->ends[at + 1].fd = socket(AF_INET, SOCK_STREAM, 0);
    for (size_t i = at; i <= at + 1; i++) {
        setsockopt(self->ends[i].fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    }
    if (self->cut || connect(self->ends[at + 1].fd, (struct sockaddr *)&address, sizeof address) != 0) {
        close_pair(self, at);
    }
}

static void take(forwarder *self, size_t index)
{
    link_end *end = &self->ends[index];
    bool slowed = self->rate > 0 && index % 2 == 0;
    size_t room = slowed ? fusion_min_size(sizeof end->read, self->rate * TICK_MS / 1000 + 1) : sizeof end->read;
    ssize_t count = recv(end->fd, end->read, room, MSG_DONTWAIT);
    if (count > 0) {
        self->counts[index % 2] += (uint64_t)count;
        end->sent = 0;
        end->size = end->silent ? 0 : (size_t)count;
        end->rests_until = slowed ? fusion_clock_monotonic() + count * FUSION_SECOND / self->rate : 0;
    } else if (count == 0 || errno != EAGAIN) {
        close_pair(self, index);
    }
}

/* If the other end has gone, what it sent before is still to be read, and reading finds the end of it. */
static void give(forwarder *self, size_t index)
{
    link_end *end = &self->ends[index];
    ssize_t count =
        send(self->ends[index ^ 1].fd, end->read + end->sent, end->size - end->sent, MSG_DONTWAIT | MSG_NOSIGNAL);
    end->sent += count >= 0 ? (size_t)count : (errno == EAGAIN ? 0 : end->size - end->sent);
}

static void obey(forwarder *self)
{
    command order;
    self->told_to_end = read(STDIN_FILENO, &order, sizeof order) != sizeof order;
    if (self->told_to_end) {
        return;
    }
    self->cut = order.kind == 'c' || (self->cut && order.kind != 'h');
    self->rate = order.kind == 't' ? order.value : self->rate;
    for (size_t i = 0; i < MAX_ENDS; i++) {
        self->ends[i].silent |= order.kind == 's' && self->ends[i].fd >= 0;
        if (order.kind == 'c') {
            close_pair(self, i);
        }
    }
    dprintf(STDOUT_FILENO, "done\n");
}

/* Returns whether any connection is open. */
static bool forward_once(forwarder *self)
{
    struct pollfd items[MAX_ENDS + 2] = {[MAX_ENDS] = {self->listener, POLLIN, 0},
                                         {self->told_to_end ? -1 : STDIN_FILENO, POLLIN, 0}};
    fusion_time now = fusion_clock_monotonic();
    for (size_t i = 0; i < MAX_ENDS; i++) {
        const link_end *end = &self->ends[i];
        items[i] = end->sent < end->size ? (struct pollfd){self->ends[i ^ 1].fd, POLLOUT, 0}
                                         : (struct pollfd){now >= end->rests_until ? end->fd : -1, POLLIN, 0};
    }
    poll(items, FUSION_COUNT(items), self->rate > 0 ? TICK_MS : -1);
    bool any = false;
    for (size_t i = 0; i < MAX_ENDS; i++) {
        if (items[i].revents != 0 && self->ends[i].fd >= 0) {
            (items[i].events == POLLIN ? take : give)(self, i);
        }
    }
    if (items[MAX_ENDS].revents != 0) {
        accept_client(self);
    }
    if (items[MAX_ENDS + 1].revents != 0) {
        obey(self);
    }
    for (size_t i = 0; i < MAX_ENDS; i++) {
        any |= self->ends[i].fd >= 0;
    }
    return any;
}

static int forward(const void *argument)
{
    static forwarder self;
    const int *ports = argument;
    struct sockaddr_in address = loopback(ports[0]);
    self.target = ports[1];
    self.listener = socket(AF_INET, SOCK_STREAM, 0);
    if (bind(self.listener, (struct sockaddr *)&address, sizeof address) != 0 || listen(self.listener, 64) != 0) {
        return 1;
    }
    for (size_t i = 0; i < MAX_ENDS; i++) {
        self.ends[i].fd = -1;
    }
    dprintf(STDOUT_FILENO, "ready\n");
    while (forward_once(&self) || !self.told_to_end) {
    }
    dprintf(STDERR_FILENO, "%" PRIu64 " %" PRIu64 "\n", self.counts[0], self.counts[1]);
    return 0;
}

relay relay_start(int target_port)
{
    int ports[] = {free_port(), target_port};
    relay link = {start_function(forward, ports), ports[0], 1};
    await_lines(link.process->out, link.answers);
    return link;
}

static void order(relay *link, char kind, unsigned value)
{
    assert_int_equal(write(link->process->input, &(command){kind, value}, sizeof(command)), sizeof(command));
    await_lines(link->process->out, ++link->answers);
}

void relay_cut(relay *link)
{
    order(link, 'c', 0);
}

void relay_go_silent(relay *link)
{
    order(link, 's', 0);
}

void relay_heal(relay *link)
{
    order(link, 'h', 0);
}

void relay_throttle(relay *link, unsigned bytes_per_second)
{
    order(link, 't', bytes_per_second);
}

relay_counts relay_finish(relay *link)
{
    assert_int_equal(finish(link->process), 0);
    char *rest;
    uint64_t up = strtoull(read_text(link->process->err), &rest, 10);
    return (relay_counts){up, strtoull(rest, NULL, 10)};
}
