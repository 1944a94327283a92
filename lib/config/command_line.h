/* The command line that all programs share: --set, --help, --version, and a table of their own flags. */
#ifndef FUSION_CONFIG_COMMAND_LINE_H
#define FUSION_CONFIG_COMMAND_LINE_H

#include "config/config.h"

enum {
    FUSION_EXIT_DONE = 0,
    FUSION_EXIT_FAILED = 1,
    FUSION_EXIT_USAGE = 2,
};

typedef struct {
    const char *name;
    char letter;          /* 0 for none */
    const char *argument; /* its name in the help; NULL for a switch */
    const char *help;
    const char **value; /* gets the argument, or "" for a switch; stays as it is if the flag is absent */
} fusion_flag;

typedef struct {
    const char *name;  /* "fusionctl run" */
    const char *usage; /* what follows the name */
    const char *about;
    const fusion_flag *flags; /* ends with a NULL name */
    bool takes_file;          /* the system file is an operand, not a flag */
    /* results, borrowed from argv */
    const char *file;
    const char **settings; /* owned */
    size_t setting_count;
} fusion_command;

/* Parses the arguments after argv[0] and loads the system file. Returns NULL if the program should end with
 * `*status`, having printed the help, the version or the error. Either way, call fusion_command_clear at the end. */
fusion_config *fusion_command_load(fusion_command *command, int argc, char **argv, int *status);
void fusion_command_clear(fusion_command *command);

/* Each leaves its result alone if `text` is NULL, and logs an error that names the flag if it returns false. */
bool fusion_flag_number(const char *flag, const char *text, double least, double most, double *value);
bool fusion_flag_integer(const char *flag, const char *text, uint64_t least, uint64_t most, uint64_t *value);
bool fusion_flag_duration(const char *flag, const char *text, fusion_time *duration);
bool fusion_flag_choice(const char *flag, const char *text, const char *const *names, size_t *index);
bool fusion_flag_log_level(const char *text, const char *quiet, const char *program); /* starts the log at it */
bool fusion_flag_sensor(const char *flag, const char *text, const fusion_config *config, size_t *sensor);

/* Whether a name is in a list such as "x,y". */
bool fusion_list_has(const char *list, const char *name);

/* Logs the error, and returns the exit status. */
int fusion_exit_with(int status, const fusion_error *error);

#endif
