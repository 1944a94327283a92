/* The stores of the rig's programs. */
#ifndef TESTS_SUPPORT_STORES_H
#define TESTS_SUPPORT_STORES_H

#include "support/rig.h"

#define DAEMON_STORE "state/fusiond.sqlite"
#define NODE_STORE "state/node-a.sqlite"

void run_sql(const char *path, const char *sql);

/* The store's program, with this flag unless it is NULL, ends for this reason, and changes neither store nor rows. */
void assert_refused_untouched(const char *store, const char *setting, const char *reason);

#endif
