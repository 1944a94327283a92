#include "os/spill.h"

#include "base/bytes.h"
#include "base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PAGE_BYTES ((size_t)1 << 16)
#define PAGES 8

typedef struct {
    uint64_t number;
    uint64_t last_use; /* 0 while it holds nothing */
    bool changed;
    char bytes[PAGE_BYTES];
} page;

struct fusion_spill {
    int fd;
    int failure;
    uint64_t page_count; /* of the whole tape */
    uint64_t uses;
    page *newest;
    page pages[PAGES];
};

const char *fusion_spill_folder(void)
{
    const char *folder = getenv("TMPDIR");
    return folder != NULL && folder[0] != '\0' ? folder : "/tmp";
}

int fusion_open_nameless(void)
{
    fusion_bytes path = {0};
    fusion_bytes_printf(&path, "%s/fusion-XXXXXX", fusion_spill_folder());
    int fd = mkostemp((char *)path.data, O_CLOEXEC);
    int failure = errno;
    if (fd >= 0) {
        unlink((char *)path.data);
    }
    fusion_bytes_clear(&path);
    errno = failure;
    return fd;
}

fusion_spill *fusion_spill_new(void)
{
    fusion_spill *self = fusion_alloc(1, sizeof *self);
    self->fd = -1;
    return self;
}

void fusion_spill_destroy(fusion_spill *spill)
{
    if (spill != NULL && spill->fd >= 0) {
        close(spill->fd);
    }
    free(spill);
}

static void transfer(fusion_spill *self, page *held, bool writes)
{
    if (self->fd < 0 && (self->fd = fusion_open_nameless()) < 0) {
        self->failure = errno;
    }
    for (size_t done = 0; self->failure == 0 && done < PAGE_BYTES;) {
        off_t at = (off_t)(held->number * PAGE_BYTES + done);
        ssize_t count = writes ? pwrite(self->fd, held->bytes + done, PAGE_BYTES - done, at)
                               : pread(self->fd, held->bytes + done, PAGE_BYTES - done, at);
        if (count > 0) {
            done += (size_t)count;
        } else if (count == 0 || errno != EINTR) {
            self->failure = count == 0 ? EIO : errno;
        }
    }
}

/* It takes the place of the page that was used longest ago. */
static page *fetch(fusion_spill *self, uint64_t number)
{
    page *oldest = self->pages;
    for (page *held = self->pages; held < self->pages + PAGES; held++) {
        if (held->number == number && held->last_use != 0) {
            return held;
        }
        oldest = held->last_use < oldest->last_use ? held : oldest;
    }
    if (oldest->changed) {
        transfer(self, oldest, true);
    }
    oldest->number = number;
    oldest->changed = false;
    if (number < self->page_count) {
        transfer(self, oldest, false);
    } else {
        self->page_count = number + 1;
    }
    return oldest;
}

/* The place of a byte in memory. Cuts `count` to what follows it there. */
static char *locate(fusion_spill *self, uint64_t at, size_t *count)
{
    if (self->newest == NULL || self->newest->number != at / PAGE_BYTES) {
        self->newest = fetch(self, at / PAGE_BYTES);
        self->newest->last_use = ++self->uses;
    }
    *count = fusion_min_size(*count, PAGE_BYTES - at % PAGE_BYTES);
    return self->newest->bytes + at % PAGE_BYTES;
}

static bool write_bytes(void *context, uint64_t at, const void *bytes, size_t count)
{
    fusion_spill *self = context;
    for (size_t done = 0, part; self->failure == 0 && (part = count - done) > 0; done += part) {
        char *place = locate(self, at + done, &part);
        memmove(place, (const char *)bytes + done, part);
        self->newest->changed = true;
    }
    return self->failure == 0;
}

static bool read_bytes(void *context, uint64_t at, void *bytes, size_t count)
{
    fusion_spill *self = context;
    for (size_t done = 0, part; self->failure == 0 && (part = count - done) > 0; done += part) {
        const char *place = locate(self, at + done, &part);
        memmove((char *)bytes + done, place, part);
    }
    return self->failure == 0;
}

fusion_tape fusion_spill_tape(fusion_spill *spill)
{
    return (fusion_tape){spill, write_bytes, read_bytes};
}

int fusion_spill_failure(const fusion_spill *spill)
{
    return spill->failure;
}
