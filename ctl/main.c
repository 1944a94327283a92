#include "ctl/commands.h"

#include "base/memory.h"
#include "config/command_line.h"
#include "fusion/version.h"
#include "os/log.h"
#include "text/suggest.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static const struct {
    const char *name;
    const char *summary;
    int (*run)(int argc, char **argv);
} commands[] = {
    {"check", "validate the file, and describe the system that it holds", command_check},
    {"run", "run the daemon and a node per sensor on this machine", command_run},
    {"replay", "compute the same rows in one process", command_replay},
    {"smooth", "compute each of those rows from the whole recording", command_smooth},
    {"simulate", "write a true track and the sensors' inputs", command_simulate},
    {"compare", "measure the accuracy and the load of every method", command_compare},
    {"tune", "estimate the noise levels from the inputs, and print the tuned file", command_tune},
    {"status", "show each sensor of a running daemon, and the estimate", command_status},
    {"watch", "print a running daemon's estimates", command_watch},
    {"keygen", "make the keys of the daemon, the nodes and a subscriber", command_keygen},
};

static void print_help(FILE *stream)
{
    fprintf(stream, "Usage: fusionctl COMMAND FILE [OPTION]...\n\n"
                    "Checks, runs and watches the sensor-fusion system that FILE describes.\n\nCommands:\n");
    for (size_t i = 0; i < FUSION_COUNT(commands); i++) {
        fprintf(stream, "  %-10s%s\n", commands[i].name, commands[i].summary);
    }
    fprintf(stream, "\n\"fusionctl COMMAND --help\" lists a command's options.\n");
}

static int dispatch(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return FUSION_EXIT_USAGE;
    }
    if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 || strcmp(argv[1], "help") == 0) {
        print_help(stdout);
        return FUSION_EXIT_DONE;
    }
    if (strcmp(argv[1], "--version") == 0) {
        printf("fusionctl %s\n", FUSION_VERSION);
        return FUSION_EXIT_DONE;
    }
    fusion_suggestion suggestion = {.word = argv[1]};
    for (size_t i = 0; i < FUSION_COUNT(commands); i++) {
        if (strcmp(argv[1], commands[i].name) == 0) {
            return commands[i].run(argc - 1, argv + 1);
        }
        fusion_suggest(&suggestion, commands[i].name);
    }
    fusion_log_error("expected a command (%s), found \"%s\"%s", suggestion.known, argv[1], suggestion.hint);
    return FUSION_EXIT_USAGE;
}

int main(int argc, char **argv)
{
    fusion_log_start("fusionctl", FUSION_LOG_INFO);
    int status = dispatch(argc, argv);
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == FUSION_EXIT_DONE) {
        fusion_log_error("stdout: cannot write: %s", strerror(errno));
        return FUSION_EXIT_FAILED;
    }
    return status;
}
