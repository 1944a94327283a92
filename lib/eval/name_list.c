#include "eval/name_list.h"

#include <stdio.h>
#include <string.h>

#define NAMES_SHOWN 12

void fusion_name_list_add(fusion_name_list *list, const char *name)
{
    size_t room = sizeof list->text - list->length;
    if (list->shown == list->count++ && list->shown < NAMES_SHOWN && strlen(name) + sizeof ",  and 4096 more" < room) {
        list->length += (size_t)snprintf(list->text + list->length, room, "%s%s", list->shown++ > 0 ? ", " : "", name);
    } else {
        snprintf(list->text + list->length, room, " and %zu more", list->count - list->shown);
    }
}
