#include "text/suggest.h"

#include "base/memory.h"
#include "text/utf8.h"

#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define MAX_WORD 64
#define MAX_SLIPS 3

static bool same_letter(char a, char b)
{
    bool is_letter = (a | 0x20) >= 'a' && (a | 0x20) <= 'z';
    return a == b || (is_letter && (a ^ b) == 0x20);
}

/* The fewest insertions, deletions, changes and swaps of neighbours that turn one word into the other. */
static size_t slips_between(const char *a, size_t n, const char *b, size_t m)
{
    uint8_t cost[MAX_WORD + 1][MAX_WORD + 1] = {{0}};
    for (size_t i = 0; i <= n; i++) {
        for (size_t j = 0; j <= m; j++) {
            size_t least = i + j;
            if (i > 0 && j > 0) {
                least = fusion_min_size(cost[i - 1][j], cost[i][j - 1]) + 1;
                least = fusion_min_size(least, cost[i - 1][j - 1] + (same_letter(a[i - 1], b[j - 1]) ? 0U : 1U));
            }
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) && same_letter(a[i - 2], b[j - 1])) {
                least = fusion_min_size(least, cost[i - 2][j - 2] + 1U);
            }
            cost[i][j] = (uint8_t)least;
        }
    }
    return cost[n][m];
}

static void add_to_list(fusion_suggestion *suggestion, const char *known)
{
    fusion_excerpt shown = fusion_excerpt_of(known);
    size_t used = strlen(suggestion->known);
    size_t room = sizeof suggestion->known - used;
    suggestion->is_full = strlen(shown.text) + sizeof ", , ..." > room;
    snprintf(suggestion->known + used, room, "%s%s", used > 0 ? ", " : "", suggestion->is_full ? "..." : shown.text);
}

void fusion_suggest(fusion_suggestion *suggestion, const char *known)
{
    if (!suggestion->is_full) {
        add_to_list(suggestion, known);
    }
    size_t n = strnlen(suggestion->word, MAX_WORD + 1);
    size_t m = strnlen(known, MAX_WORD + 1);
    if (n > MAX_WORD || m > MAX_WORD) {
        return;
    }
    size_t distance = slips_between(suggestion->word, n, known, m);
    size_t allowed = fusion_min_size((fusion_max_size(n, m) + 1) / 3, MAX_SLIPS);
    bool wins_tie = distance == suggestion->distance && n == m; /* xv is more likely vx than x */
    if (distance <= allowed && (suggestion->nearest == NULL || distance < suggestion->distance ||
                                (wins_tie && strlen(suggestion->nearest) != n))) {
        suggestion->nearest = known;
        suggestion->distance = distance;
        snprintf(suggestion->hint, sizeof suggestion->hint, "; did you mean \"%s\"?", fusion_excerpt_of(known).text);
    }
}
