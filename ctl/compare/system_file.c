#include "ctl/compare/system_file.h"

#include "ctl/compare/setups.h"

#include "config/command_line.h"
#include "text/number.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define NUMBER_OR_WORD "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.+- "

static void put_quoted(const char *text, FILE *file)
{
    fputc('"', file);
    for (; *text != '\0'; text++) {
        bool is_special = (unsigned char)*text < ' ' || *text == '"' || *text == '\\';
        fprintf(file, is_special ? "\\x%02x" : "%c", *text);
    }
    fputc('"', file);
}

static void put_node(const fusion_yaml_node *node, FILE *file);

/* The entries of a map or list, but for the keys between these commas. Each is followed by a comma. */
static void put_entries(const fusion_yaml_node *node, const char *left_out, FILE *file)
{
    for (size_t i = 0; i < node->count; i++) {
        const fusion_entry *entry = &node->entries[i];
        if (entry->key != NULL && left_out != NULL && fusion_list_has(left_out, entry->key->text)) {
            continue;
        }
        if (entry->key != NULL) {
            put_quoted(entry->key->text, file);
            fputs(": ", file);
        }
        put_node(entry->value, file);
        fputs(", ", file);
    }
}

static void put_node(const fusion_yaml_node *node, FILE *file)
{
    if (node->kind != FUSION_YAML_SCALAR) {
        fputc(node->kind == FUSION_YAML_MAP ? '{' : '[', file);
        put_entries(node, NULL, file);
        fputc(node->kind == FUSION_YAML_MAP ? '}' : ']', file);
    } else if (fusion_yaml_node_is_null(node)) {
        fputs("null", file);
    } else if (node->is_plain && node->text[strspn(node->text, NUMBER_OR_WORD)] == '\0') {
        fputs(node->text, file);
    } else {
        put_quoted(node->text, file);
    }
}

/* Its rows are the time and then the sample, without a header. Their times have had any delay taken off. */
static void put_sensor(const comparison *study, const setup *choice, size_t index, FILE *file)
{
    const fusion_sensor *sensor = &study->config->system.sensors[index];
    fusion_bytes rule = {0};
    rule_format(setup_rule(study, choice, index), &rule);
    put_quoted(sensor->name, file);
    fputs(": {", file);
    put_entries(yaml_entry(yaml_entry(study->tree.root, "sensors"), sensor->name),
                "input,delay,clock,reorder,report,simulate", file);
    fprintf(file, "report: %s, input: {file: \"-\", time: 1, columns: {", (const char *)rule.data);
    for (size_t i = 0; i < fusion_sample_size(sensor); i++) {
        put_quoted(i < sensor->value_count ? sensor->value_names[i] : sensor->parameter_names[i - sensor->value_count],
                   file);
        fprintf(file, ": %zu, ", i + 2);
    }
    fputs("}}},\n", file);
    fusion_bytes_clear(&rule);
}

static void put_model(const comparison *study, FILE *file)
{
    const fusion_yaml_node *model = yaml_entry(study->tree.root, "model");
    char *controls = study->config->controls != NULL ? realpath(study->config->controls, NULL) : NULL;
    fputs("model: {", file);
    put_entries(model, "input", file);
    if (controls != NULL) {
        fputs("input: {", file);
        put_entries(yaml_entry(model, "input"), "file", file);
        fputs("file: ", file);
        put_quoted(controls, file);
        fputc('}', file);
    }
    fputs("},\n", file);
    free(controls);
}

/* max_delay covers the excerpt, or the stamps of a fast playback would be taken for jumps of the clock. */
static void put_fusion(const comparison *study, const setup *choice, const excerpt *playback, FILE *file)
{
    fusion_time span = playback->samples[playback->count - 1].time - study->data.first;
    fputs("fusion: {", file);
    put_entries(yaml_entry(study->tree.root, "fusion"), "method,weights,report,batch,max_delay", file);
    fprintf(file, "method: %s, weights: %s, batch: %s, max_delay: %s},\n", choice->options.method->name,
            setup_weights(choice), fusion_time_format(excerpt_batch(playback, choice)).text,
            fusion_time_format(fusion_earlier(span + 10 * FUSION_SECOND, FUSION_YEAR)).text);
}

bool write_system_file(const comparison *study, const setup *choice, const excerpt *playback, const char *path,
                       fusion_error *error)
{
    FILE *file = fopen(path, "we");
    if (file == NULL) {
        return fusion_fail(error, "%s: cannot write: %s", path, strerror(errno));
    }
    fputc('{', file);
    put_entries(study->tree.root, "model,sensors,fusion,network,output,storage,simulate", file);
    put_model(study, file);
    put_fusion(study, choice, playback, file);
    fputs("sensors: {", file);
    for (size_t i = 0; i < study->config->system.sensor_count; i++) {
        put_sensor(study, choice, i, file);
    }
    fprintf(file,
            "},\nnetwork: {listen: \"tcp://127.0.0.1:*\", publish: \"tcp://127.0.0.1:*\", http: \"127.0.0.1:*\"%s}}\n",
            study->config->network.keys != NULL ? ", keys: ." : "");
    bool written = !ferror(file);
    return (fclose(file) == 0 && written) || fusion_fail(error, "%s: cannot write: %s", path, strerror(errno));
}
