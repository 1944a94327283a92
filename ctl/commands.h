/* The commands of fusionctl. Each takes the arguments from its own name on, and returns the exit status. */
#ifndef FUSIONCTL_COMMANDS_H
#define FUSIONCTL_COMMANDS_H

int command_check(int argc, char **argv);
int command_run(int argc, char **argv);
int command_replay(int argc, char **argv);
int command_smooth(int argc, char **argv);
int command_simulate(int argc, char **argv);
int command_compare(int argc, char **argv);
int command_tune(int argc, char **argv);
int command_status(int argc, char **argv);
int command_watch(int argc, char **argv);
int command_keygen(int argc, char **argv);

#endif
