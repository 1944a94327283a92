#include "input/sorter.h"

#include "base/bytes.h"
#include "base/memory.h"
#include "os/spill.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A sorted stretch of the file, and the part of it that is in memory. All counts are of records. */
typedef struct {
    uint64_t next;
    uint64_t end;
    char *window;
    size_t at;
    size_t filled;
} run;

struct fusion_sorter {
    size_t size;     /* of a record */
    size_t capacity; /* of a run */
    fusion_bytes records;
    int fd;
    uint64_t written;
    bool is_merging;
    size_t window_size;
    size_t run_count;
    run *runs; /* a heap, with the earliest record first */
};

fusion_sorter *fusion_sorter_new(size_t record_size, size_t memory)
{
    fusion_sorter *sorter = fusion_alloc(1, sizeof *sorter);
    *sorter = (fusion_sorter){record_size, fusion_max_size(memory / record_size, 1), .fd = -1};
    return sorter;
}

void fusion_sorter_destroy(fusion_sorter *sorter)
{
    if (sorter == NULL) {
        return;
    }
    if (sorter->fd >= 0) {
        close(sorter->fd);
    }
    fusion_bytes_clear(&sorter->records);
    free(sorter->runs);
    free(sorter);
}

static int compare(const void *first, const void *second)
{
    const fusion_sort_key *a = first;
    const fusion_sort_key *b = second;
    return a->time != b->time ? (a->time > b->time) - (a->time < b->time)
                              : (a->order > b->order) - (a->order < b->order);
}

static bool fail(fusion_error *error)
{
    return fusion_fail(error, "cannot sort its rows in %s: %s; set TMPDIR to another folder", fusion_spill_folder(),
                       strerror(errno));
}

static size_t sort_held(fusion_sorter *sorter)
{
    size_t count = sorter->records.size / sorter->size;
    if (count > 0) {
        qsort(sorter->records.data, count, sorter->size, compare);
    }
    return count;
}

static bool spill(fusion_sorter *sorter, fusion_error *error)
{
    if (sorter->fd < 0 && (sorter->fd = fusion_open_nameless()) < 0) {
        return fail(error);
    }
    sorter->written += sort_held(sorter);
    for (size_t done = 0; done < sorter->records.size;) {
        ssize_t count = write(sorter->fd, sorter->records.data + done, sorter->records.size - done);
        if (count < 0 && errno != EINTR) {
            return fail(error);
        }
        done += count > 0 ? (size_t)count : 0;
    }
    sorter->records.size = 0;
    return true;
}

void *fusion_sorter_add(fusion_sorter *sorter, fusion_error *error)
{
    if (sorter->records.size == sorter->capacity * sorter->size && !spill(sorter, error)) {
        return NULL;
    }
    void *record = memset(fusion_bytes_reserve(&sorter->records, sorter->size), 0, sorter->size);
    sorter->records.size += sorter->size;
    return record;
}

static bool refill(const fusion_sorter *sorter, run *r, fusion_error *error)
{
    r->at = 0;
    r->filled = r->end - r->next < sorter->window_size ? (size_t)(r->end - r->next) : sorter->window_size;
    size_t bytes = r->filled * sorter->size;
    off_t offset = (off_t)(r->next * sorter->size);
    r->next += r->filled;
    return bytes == 0 || pread(sorter->fd, r->window, bytes, offset) == (ssize_t)bytes || fail(error);
}

static const void *head(const fusion_sorter *sorter, size_t index)
{
    return sorter->runs[index].window + sorter->runs[index].at * sorter->size;
}

static void sift_down(fusion_sorter *sorter, size_t parent)
{
    for (size_t child; (child = 2 * parent + 1) < sorter->run_count; parent = child) {
        child += child + 1 < sorter->run_count && compare(head(sorter, child + 1), head(sorter, child)) < 0 ? 1 : 0;
        if (compare(head(sorter, parent), head(sorter, child)) < 0) {
            return;
        }
        run swapped = sorter->runs[parent];
        sorter->runs[parent] = sorter->runs[child];
        sorter->runs[child] = swapped;
    }
}

/* The runs share the memory that held one of them. */
static bool begin_merge(fusion_sorter *sorter, fusion_error *error)
{
    sorter->is_merging = true;
    if (sorter->fd < 0) {
        sorter->runs = fusion_alloc(1, sizeof(run));
        sorter->runs[0] = (run){.window = (char *)sorter->records.data, .filled = sort_held(sorter)};
        sorter->run_count = sorter->runs[0].filled > 0 ? 1 : 0;
        return true;
    }
    if (!spill(sorter, error)) {
        return false;
    }
    size_t count = (size_t)((sorter->written + sorter->capacity - 1) / sorter->capacity);
    sorter->window_size = fusion_max_size(sorter->capacity / count, 1);
    char *windows = fusion_bytes_reserve(&sorter->records, count * sorter->window_size * sorter->size);
    sorter->runs = fusion_alloc(count, sizeof(run));
    for (size_t i = 0; i < count; i++) {
        uint64_t first = (uint64_t)i * sorter->capacity;
        sorter->runs[i] = (run){first, i + 1 < count ? first + sorter->capacity : sorter->written,
                                .window = windows + i * sorter->window_size * sorter->size};
        if (!refill(sorter, &sorter->runs[i], error)) {
            return false;
        }
    }
    sorter->run_count = count;
    for (size_t i = count / 2; i-- > 0;) {
        sift_down(sorter, i);
    }
    return true;
}

static bool pass_head(fusion_sorter *sorter, fusion_error *error)
{
    run *first = &sorter->runs[0];
    if (++first->at == first->filled && !refill(sorter, first, error)) {
        return false;
    }
    if (first->filled == 0) {
        *first = sorter->runs[--sorter->run_count];
    }
    sift_down(sorter, 0);
    return true;
}

bool fusion_sorter_next(fusion_sorter *sorter, const void **record, fusion_error *error)
{
    if (!sorter->is_merging ? !begin_merge(sorter, error) : sorter->run_count > 0 && !pass_head(sorter, error)) {
        return false;
    }
    *record = sorter->run_count > 0 ? head(sorter, 0) : NULL;
    return true;
}
