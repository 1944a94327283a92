#include "daemon.h"

#include "config/command_line.h"
#include "io/advice.h"
#include "io/process.h"

#include <fcntl.h>
#include <unistd.h>

static int serve(const fusion_config *config, daemon_options options)
{
    fusion_setup setup = fusion_config_setup(config);
    fusion_error error;
    if (options.report_fd >= 0 && fcntl(options.report_fd, F_GETFD) < 0) {
        fusion_log(FUSION_LOG_ERROR, "--report-fd: %d is not open", options.report_fd);
        return FUSION_EXIT_USAGE;
    }
    fusion_allow_many_files();
    fusion_log_advice(&setup, config->inputs);
    if (!daemon_run(config, options, &error)) {
        fusion_log(FUSION_LOG_ERROR, "%s", error.text);
        return FUSION_EXIT_FAILED;
    }
    return FUSION_EXIT_DONE;
}

int main(int argc, char **argv)
{
    const char *exit_when_done = NULL;
    const char *print = NULL;
    const char *quiet = NULL;
    const char *must_finish = NULL;
    const char *report_fd = NULL;
    fusion_command command = {"fusiond", "-c FILE [OPTION]...",
                              .about = "Fuses the reports of the sensors' nodes, and publishes and stores the result."};
    const fusion_flag flags[] = {
        {"config", 'c', "FILE", "the system file", &command.file},
        {"exit-when-done", 0, NULL, "end once every sensor has finished and all rows are written", &exit_when_done},
        {"print", 0, NULL, "print the final rows; the default with --exit-when-done and no output.file", &print},
        {"quiet", 'q', NULL, "log only warnings and errors", &quiet},
        {"must-finish", 0, NULL, "exit with 1 if stopped before every sensor has finished", &must_finish},
        {"report-fd", 0, "N", "write a line of JSON to descriptor N: the endpoints once ready, the load at the end",
         &report_fd},
        {0},
    };
    command.flags = flags;
    fusion_log_start("fusiond", FUSION_LOG_INFO);
    int signals = fusion_signals_open();
    int status;
    uint64_t fd = 0;
    fusion_config *config = fusion_command_load(&command, argc, argv, &status);
    if (config != NULL && fusion_flag_integer("report-fd", report_fd, 1, 65535, &fd)) {
        fusion_log_start("fusiond", quiet != NULL ? FUSION_LOG_WARNING : FUSION_LOG_INFO);
        bool rows_would_vanish = exit_when_done != NULL && config->output.file == NULL;
        status = serve(config,
                       (daemon_options){exit_when_done != NULL, must_finish != NULL, print != NULL || rows_would_vanish,
                                        report_fd != NULL ? (int)fd : -1, signals});
    }
    fusion_config_destroy(config);
    fusion_command_clear(&command);
    close(signals);
    return status;
}
