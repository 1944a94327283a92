/* Which set-ups are compared, what they are called, and the settings that make each. */
#ifndef FUSION_CTL_COMPARE_SETUPS_H
#define FUSION_CTL_COMPARE_SETUPS_H

#include "ctl/compare/study.h"

bool setups_choose(comparison *study, fusion_error *error);
void setups_clear(comparison *study);
fusion_report_rule setup_rule(const comparison *study, const setup *choice, size_t sensor);
bool setup_thins(const setup *choice);
const char *setup_weights(const setup *choice);
json_t *setup_settings(const comparison *study, const setup *choice); /* a list of KEY.PATH=VALUE */
void rule_format(fusion_report_rule rule, fusion_bytes *yaml);
const fusion_yaml_node *yaml_entry(const fusion_yaml_node *map, const char *key); /* NULL if it is not set */

#endif
