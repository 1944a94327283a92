#include "support/stores.h"

#include <sqlite3.h>
#include <string.h>

void run_sql(const char *path, const char *sql)
{
    sqlite3 *database;
    assert_int_equal(sqlite3_open(path, &database), SQLITE_OK);
    int result = sqlite3_exec(database, sql, NULL, NULL, NULL);
    sqlite3_close(database);
    assert_int_equal(result, SQLITE_OK);
}

void assert_refused_untouched(const char *store, const char *setting, const char *reason)
{
    const char *rows = read_text("rows.csv");
    run_expecting(0, "/bin/cp", store, "before");
    const char *log = expect_end(strcmp(store, NODE_STORE) == 0 ? rig_node("a", setting) : rig_daemon(setting), 1);
    assert_contains(log, store);
    assert_contains(log, reason);
    assert_contains(log, "Nothing in it was changed");
    run_expecting(0, "/usr/bin/cmp", store, "before");
    assert_string_equal(read_text("rows.csv"), rows);
}
