/* The commands of fusionctl. Each takes the arguments from its own name on, and returns the exit status. */
#ifndef FUSIONCTL_COMMANDS_H
#define FUSIONCTL_COMMANDS_H

int command_replay(int argc, char **argv);

#endif
