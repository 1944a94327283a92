#include "commands.h"
#include "launch.h"

#include "base/memory.h"
#include "config/command_line.h"
#include "io/columns.h"
#include "io/process.h"

#include <unistd.h>

static void add_numbers(fusion_columns *table, const json_t *object, const char *const *keys)
{
    for (; *keys != NULL; keys++) {
        fusion_columns_add(table, "%" JSON_INTEGER_FORMAT, json_integer_value(json_object_get(object, *keys)));
    }
}

static void print_load(const json_t *load)
{
    static const char *const counts[] = {"used", "gated", "late", "malformed", "dropped", NULL};
    static const char *const traffic[] = {"messages", "scalars", "wire_bytes", NULL};
    fusion_columns table = {.alignment = "lrrrrrrrrrrr"};
    fusion_columns_add_titles(&table, "||||||up|up|up|down|down|down");
    fusion_columns_add_titles(&table,
                              "node|used|gated|late|malformed|dropped|messages|scalars|bytes|messages|scalars|bytes");
    json_t *nodes = json_object_get(load, "nodes");
    for (void *at = json_object_iter(nodes); at != NULL; at = json_object_iter_next(nodes, at)) {
        const json_t *node = json_object_iter_value(at);
        fusion_columns_add(&table, "%s", json_object_iter_key(at));
        add_numbers(&table, json_object_get(node, "counts"), counts);
        add_numbers(&table, json_object_get(node, "up"), traffic);
        add_numbers(&table, json_object_get(node, "down"), traffic);
    }
    fusion_columns_print(&table, stderr);
}

int command_run(int argc, char **argv)
{
    const char *pace = NULL;
    const fusion_flag flags[] = {{"pace", 0, "X", "play the inputs live, at X times their own speed", &pace}, {0}};
    fusion_command command = {"fusionctl run", "FILE [OPTION]...",
                              "Runs a real daemon and a real node per sensor, over TCP on free loopback ports.\n"
                              "Prints the final rows on stdout, and each node's counts and load on stderr.",
                              flags, .takes_file = true};
    int status;
    double speed;
    fusion_config *config = fusion_command_load(&command, argc, argv, &status);
    if (config != NULL && fusion_flag_number("pace", pace, 1e-6, 1e9, &speed)) {
        launch_plan plan = {config, command.settings, command.setting_count,
                            pace,   STDOUT_FILENO,    fusion_signals_open()};
        json_t *load;
        status = launch_system(&plan, &load);
        if (load != NULL) {
            print_load(load);
        }
        json_decref(load);
        close(plan.signals);
    }
    fusion_config_destroy(config);
    fusion_command_clear(&command);
    return status;
}
