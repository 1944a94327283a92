#include "ctl/commands.h"

#include "config/command_line.h"
#include "net/keys.h"
#include "os/log.h"
#include "os/process.h"

#include <stdio.h>
#include <string.h>

/* Prints what became of the pair. */
static bool make_one(const char *dir, fusion_key_role role, const char *name)
{
    fusion_error error;
    bool made;
    if (!fusion_key_make(dir, role, name, &made, &error)) {
        return fusion_log_error("%s", error.text);
    }
    fusion_bytes path = {0};
    printf("%s %s\n", made ? "made" : "kept", fusion_key_path(dir, role, name, made ? "key" : "pub", &path));
    fusion_bytes_clear(&path);
    return true;
}

static bool make_all(const fusion_config *config, const char *dir, const char *subscriber)
{
    bool is_first = !fusion_key_exists(dir, FUSION_KEY_DAEMON, "");
    fusion_make_folders(dir);
    bool good = make_one(dir, FUSION_KEY_DAEMON, "");
    for (size_t i = 0; good && i < config->system.sensor_count; i++) {
        good = make_one(dir, FUSION_KEY_NODE, config->system.sensors[i].name);
    }
    /* A subscriber's key that someone has removed does not come back unasked. */
    good = good && (!is_first || make_one(dir, FUSION_KEY_SUBSCRIBER, FUSION_DEFAULT_SUBSCRIBER));
    return good && (subscriber == NULL || make_one(dir, FUSION_KEY_SUBSCRIBER, subscriber));
}

static int make_keys(const fusion_config *config, const char *subscriber)
{
    const char *slash = strrchr(config->path, '/');
    fusion_bytes beside = {0};
    fusion_bytes_printf(&beside, "%.*skeys", slash != NULL ? (int)(slash + 1 - config->path) : 0, config->path);
    bool good = make_all(config, config->network.keys != NULL ? config->network.keys : (char *)beside.data, subscriber);
    fusion_bytes_clear(&beside);
    fflush(stdout);
    if (good && config->network.keys == NULL) {
        fusion_log(FUSION_LOG_WARNING, "the keys are not in use until you add \"keys: keys\" under network in %s",
                   config->path);
    }
    if (good) {
        fusion_log(FUSION_LOG_INFO, "each sensor's host needs daemon.pub and its own node-NAME.key. A running daemon "
                                    "takes new keys on SIGHUP");
    }
    return good ? FUSION_EXIT_DONE : FUSION_EXIT_FAILED;
}

int command_keygen(int argc, char **argv)
{
    const char *subscriber = NULL;
    const fusion_flag flags[] = {{"subscriber", 0, "NAME", "also make a key for this subscriber", &subscriber}, {0}};
    fusion_command command = {
        "fusionctl keygen", "FILE [OPTION]...",
        "Makes the keys that are missing in network.keys, or else in keys/ beside the file:\n"
        "the daemon's, each node's, and at first one for fusionctl watch. Secrets get mode 0600.\n"
        "To replace a node's key, remove its .pub file and run this again.",
        flags, .takes_file = true};
    int status;
    fusion_config *config = fusion_command_load(&command, argc, argv, &status);
    if (config != NULL && subscriber != NULL && (subscriber[0] == '\0' || strlen(subscriber) > FUSION_MAX_NAME)) {
        fusion_log_error("--subscriber: expected a name of 1 to %d bytes", FUSION_MAX_NAME);
    } else if (config != NULL) {
        status = make_keys(config, subscriber);
    }
    fusion_config_destroy(config);
    fusion_command_clear(&command);
    return status;
}
