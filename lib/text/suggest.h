/* For a word that is not known: the words that are, and the one that was probably meant. */
#ifndef FUSION_TEXT_SUGGEST_H
#define FUSION_TEXT_SUGGEST_H

#include <stdbool.h>
#include <stddef.h>

/* Start with `word` set and the rest zero, then offer each known word. All words are borrowed. */
typedef struct {
    const char *word;
    const char *nearest; /* NULL if none is near */
    size_t distance;     /* in typing slips; a change of case is none */
    char known[400];     /* "a, b, c", ending in "..." if there are too many */
    bool is_full;
    char hint[136]; /* "; did you mean "b"?", or empty */
} fusion_suggestion;

void fusion_suggest(fusion_suggestion *suggestion, const char *known);

#endif
