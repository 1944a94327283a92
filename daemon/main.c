#include "daemon.h"

#include "config/command_line.h"
#include "os/process.h"

#include <fcntl.h>
#include <unistd.h>

static bool read_report_fd(const char *text, int *fd)
{
    uint64_t number = 0;
    if (!fusion_flag_integer("report-fd", text, 1, 65535, &number)) {
        return false;
    }
    *fd = text != NULL ? (int)number : -1;
    if (text != NULL && fcntl(*fd, F_GETFD) < 0) {
        fusion_log(FUSION_LOG_ERROR, "--report-fd: %d is not open", *fd);
        return false;
    }
    return true;
}

int main(int argc, char **argv)
{
    const char *exit_when_done = NULL;
    const char *print = NULL;
    const char *log_level = NULL;
    const char *quiet = NULL;
    const char *must_finish = NULL;
    const char *report_fd = NULL;
    fusion_command command = {"fusiond", "-c FILE [OPTION]...",
                              .about = "Fuses the reports of the sensors' nodes, and publishes and stores the result."};
    const fusion_flag flags[] = {
        {"config", 'c', "FILE", "the system file", &command.file},
        {"exit-when-done", 0, NULL, "end once every sensor has finished and all rows are written", &exit_when_done},
        {"print", 0, NULL, "print the final rows; the default with --exit-when-done and no output.file", &print},
        {"log-level", 0, "LEVEL", "error, warning or info (the default)", &log_level},
        {"quiet", 'q', NULL, "the same as --log-level warning", &quiet},
        {"must-finish", 0, NULL, "exit with 1 if stopped before every sensor has finished", &must_finish},
        {"report-fd", 0, "N", "write a line of JSON to descriptor N: the endpoints once ready, the load at the end",
         &report_fd},
        {0},
    };
    command.flags = flags;
    fusion_log_start("fusiond", FUSION_LOG_INFO);
    int signals = fusion_signals_open();
    int status;
    int fd;
    fusion_config *config = fusion_command_load(&command, argc, argv, &status);
    if (config != NULL && read_report_fd(report_fd, &fd) && fusion_flag_log_level(log_level, quiet, "fusiond")) {
        bool rows_would_vanish = exit_when_done != NULL && config->output.file == NULL;
        fusion_allow_many_files();
        status = daemon_run(&config, (daemon_options){&command, exit_when_done != NULL, must_finish != NULL,
                                                      print != NULL || rows_would_vanish, fd, signals});
    }
    fusion_config_destroy(config);
    fusion_command_clear(&command);
    close(signals);
    return status;
}
