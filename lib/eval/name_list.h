/* Names for a message, cut short where they are many: "a, b, c and 12 more". */
#ifndef FUSION_EVAL_NAME_LIST_H
#define FUSION_EVAL_NAME_LIST_H

#include <stddef.h>

/* Starts as zeros. */
typedef struct {
    size_t count;
    size_t shown;
    size_t length; /* of the names that are shown */
    char text[360];
} fusion_name_list;

void fusion_name_list_add(fusion_name_list *list, const char *name);

#endif
