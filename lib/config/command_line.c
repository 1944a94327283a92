#include "config/command_line.h"

#include "base/memory.h"
#include "fusion/version.h"
#include "os/log.h"
#include "text/number.h"
#include "text/suggest.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const fusion_flag common_flags[] = {
    {"set", 0, "KEY.PATH=VALUE", "change a key of the system file; the value is YAML; repeatable", NULL},
    {"help", 'h', NULL, "print this help", NULL},
    {"version", 0, NULL, "print the version", NULL},
    {0},
};

static void print_flags(const fusion_flag *flags)
{
    for (const fusion_flag *flag = flags; flag->name != NULL; flag++) {
        char left[64];
        snprintf(left, sizeof left, "--%s %s", flag->name, flag->argument != NULL ? flag->argument : "");
        printf("  %s%c%c %-22s  %s\n", flag->letter != 0 ? "-" : " ", flag->letter != 0 ? flag->letter : ' ',
               flag->letter != 0 ? ',' : ' ', left, flag->help);
    }
}

static void print_help(const fusion_command *command)
{
    printf("Usage: %s %s\n\n%s\n\nOptions:\n", command->name, command->usage, command->about);
    print_flags(command->flags);
    print_flags(common_flags);
    printf("\nExit status: 0 done, 1 failed while running, 2 wrong usage or configuration.\n");
}

/* Finds the flag that a word such as --pace=2 or -cFILE names, and sets `attached` to any argument in the word. */
static const fusion_flag *match(const fusion_flag *flags, const char *word, const char **attached,
                                fusion_suggestion *suggestion)
{
    size_t length = strcspn(word + 2, "=");
    for (const fusion_flag *flag = flags; flag->name != NULL; flag++) {
        if (word[1] == '-' && strlen(flag->name) == length && strncmp(word + 2, flag->name, length) == 0) {
            *attached = word[2 + length] == '=' ? word + 3 + length : NULL;
            return flag;
        }
        if (word[1] == flag->letter) {
            *attached = word[2] != '\0' ? word + 2 : NULL;
            return flag;
        }
        fusion_suggest(suggestion, flag->name);
    }
    return NULL;
}

/* Takes one flag and its argument. Returns false if the program should end. */
static bool take_flag(fusion_command *command, char **argv, int *index, int *status)
{
    const char *word = argv[*index];
    const char *value = NULL;
    fusion_suggestion suggestion = {.word = word + strspn(word, "-")};
    const fusion_flag *flag = match(command->flags, word, &value, &suggestion);
    flag = flag != NULL ? flag : match(common_flags, word, &value, &suggestion);
    if (flag == NULL) {
        return fusion_log_error(
            "unknown option %s; %s%s%s", word, suggestion.nearest != NULL ? "did you mean --" : "see --help",
            suggestion.nearest != NULL ? suggestion.nearest : "", suggestion.nearest != NULL ? "?" : "");
    }
    if (flag->argument != NULL && value == NULL) {
        value = argv[++*index];
    }
    if ((flag->argument == NULL) != (value == NULL)) {
        return fusion_log_error("--%s takes %s", flag->name, value == NULL ? flag->argument : "no value");
    }
    if (flag->value != NULL) {
        *flag->value = value != NULL ? value : "";
    } else if (flag == &common_flags[0]) {
        command->settings[command->setting_count++] = value;
    } else {
        if (flag == &common_flags[1]) {
            print_help(command);
        } else {
            printf("%.*s %s\n", (int)strcspn(command->name, " "), command->name, FUSION_VERSION);
        }
        *status = FUSION_EXIT_DONE;
        return false;
    }
    return true;
}

fusion_config *fusion_command_load(fusion_command *command, int argc, char **argv, int *status)
{
    *status = FUSION_EXIT_USAGE;
    command->settings = fusion_alloc((size_t)argc, sizeof(char *));
    bool only_operands = false;
    for (int i = 1; i < argc; i++) {
        if (!only_operands && strcmp(argv[i], "--") == 0) {
            only_operands = true;
        } else if (!only_operands && argv[i][0] == '-' && argv[i][1] != '\0') {
            if (!take_flag(command, argv, &i, status)) {
                return NULL;
            }
        } else if (command->takes_file && command->file == NULL) {
            command->file = argv[i];
        } else {
            fusion_log_error("unexpected \"%s\"; usage: %s %s", argv[i], command->name, command->usage);
            return NULL;
        }
    }
    if (command->file == NULL) {
        fusion_log_error("no system file; usage: %s %s", command->name, command->usage);
        return NULL;
    }
    fusion_error error;
    fusion_config *config = fusion_config_load(command->file, command->settings, command->setting_count, &error);
    if (config == NULL) {
        fusion_log_error("%s", error.text);
    }
    return config;
}

void fusion_command_clear(fusion_command *command)
{
    free((void *)command->settings);
}

bool fusion_flag_number(const char *flag, const char *text, double least, double most, double *value)
{
    if (text == NULL || (fusion_parse_number(text, value) && *value >= least && *value <= most)) {
        return true;
    }
    return fusion_log_error("--%s: expected a number from %g to %g, found \"%s\"", flag, least, most, text);
}

bool fusion_flag_integer(const char *flag, const char *text, uint64_t least, uint64_t most, uint64_t *value)
{
    double number;
    if (text == NULL) {
        return true;
    }
    if (fusion_parse_number(text, &number) && number >= (double)least && number <= fmin((double)most, 0x1p53) &&
        number == floor(number)) {
        *value = (uint64_t)number;
        return true;
    }
    return fusion_log_error("--%s: expected a whole number from %" PRIu64 " to %.0f, found \"%s\"", flag, least,
                            fmin((double)most, 0x1p53), text);
}

bool fusion_flag_duration(const char *flag, const char *text, fusion_time *duration)
{
    if (text == NULL || (fusion_parse_duration(text, duration, NULL) && *duration > 0)) {
        return true;
    }
    return fusion_log_error("--%s: expected a duration such as 30s or 5min, found \"%s\"", flag, text);
}

bool fusion_flag_choice(const char *flag, const char *text, const char *const *names, size_t *index)
{
    fusion_suggestion suggestion = {.word = text};
    for (size_t i = 0; text != NULL && names[i] != NULL; i++) {
        if (strcmp(text, names[i]) == 0) {
            *index = i;
            return true;
        }
        fusion_suggest(&suggestion, names[i]);
    }
    if (text != NULL) {
        fusion_log_error("--%s: expected one of %s, found \"%s\"%s", flag, suggestion.known, text, suggestion.hint);
    }
    return text == NULL;
}

bool fusion_flag_log_level(const char *text, const char *quiet, const char *program)
{
    static const char *const levels[] = {"error", "warning", "info", NULL};
    size_t level = quiet != NULL ? FUSION_LOG_WARNING : FUSION_LOG_INFO;
    bool valid = fusion_flag_choice("log-level", text, levels, &level);
    fusion_log_start(program, (fusion_log_level)level);
    return valid;
}

bool fusion_flag_sensor(const char *flag, const char *text, const fusion_config *config, size_t *sensor)
{
    if (text == NULL || fusion_system_find_sensor(&config->system, text, sensor)) {
        return true;
    }
    fusion_suggestion suggestion = {.word = text};
    for (size_t i = 0; i < config->system.sensor_count; i++) {
        fusion_suggest(&suggestion, config->system.sensors[i].name);
    }
    return fusion_log_error("--%s: unknown sensor \"%s\"; %s has %s%s", flag, text, config->path, suggestion.known,
                            suggestion.hint);
}

bool fusion_list_has(const char *list, const char *name)
{
    for (const char *word = list;; word++) {
        size_t length = strcspn(word, ",");
        if (length == strlen(name) && memcmp(word, name, length) == 0) {
            return true;
        }
        word += length;
        if (*word == '\0') {
            return false;
        }
    }
}

int fusion_exit_with(int status, const fusion_error *error)
{
    fusion_log_error("%s", error->text);
    return status;
}
