#include "ctl/compare/print.h"

#include "base/memory.h"
#include "output/rows.h"
#include "text/columns.h"

#include <math.h>
#include <string.h>

#define TEXT_WIDTH 118

/* The value at "key" or "key.key". */
static const json_t *at(const json_t *json, const char *path)
{
    size_t length = strcspn(path, ".");
    const json_t *value = json_object_getn(json, path, length);
    return path[length] == '\0' ? value : json_object_get(value, path + length + 1);
}

static double number_at(const json_t *json, const char *path)
{
    return json_is_number(at(json, path)) ? json_number_value(at(json, path)) : NAN;
}

static const char *text_at(const json_t *json, const char *path)
{
    return json_is_string(at(json, path)) ? json_string_value(at(json, path)) : "";
}

/* Prints the text in lines that fit, with control characters as "?", and frees it. */
static void print_paragraph(fusion_bytes *text, FILE *stream)
{
    size_t column = 0;
    for (const char *c = (const char *)text->data; *c != '\0'; c++, column++) {
        if (*c == ' ' && column + 1 + strcspn(c + 1, " ") > TEXT_WIDTH) {
            fputs("\n ", stream);
            column = 1;
        }
        fputc((unsigned char)*c < ' ' || *c == '\x7f' ? '?' : *c, stream);
    }
    fputc('\n', stream);
    fusion_bytes_clear(text);
}

static void print_heading(const json_t *result, FILE *stream)
{
    const json_t *data = at(result, "data");
    const json_t *states = at(data, "states");
    fusion_bytes text = {0};
    bool is_simulated = json_is_integer(at(data, "seed"));
    fusion_bytes_printf(&text, "%.0f %s samples", number_at(data, "samples"), text_at(data, "source"));
    if (is_simulated) {
        fusion_bytes_printf(&text, " in %.0f run%s", number_at(data, "runs"), number_at(data, "runs") > 1 ? "s" : "");
    }
    for (size_t i = 0; i < json_array_size(states); i++) {
        fusion_bytes_printf(&text, "%s%s", i == 0 ? "; scored on " : ", ",
                            json_string_value(json_array_get(states, i)));
    }
    fusion_bytes_printf(&text, " over %.6g s.", number_at(data, "to") - number_at(data, "from"));
    if (strcmp(text_at(result, "accuracy"), "distance") == 0) {
        fusion_bytes_printf(&text,
                            " Without --truth there is no RMSE: \"distance\" is the RMS distance from %s's rows.",
                            text_at(result, "reference"));
    } else if (json_is_true(at(data, "truth_is_coarse"))) {
        fusion_bytes_printf(&text, " The truth is coarser than the samples: it is interpolated for the RMSE, and the "
                                   "NEES is taken at its own times.");
    }
    print_paragraph(&text, stream);
    fputc('\n', stream);
}

/* With `digits` significant ones, or all those before the point. */
static void add_figure(fusion_columns *table, double value, int digits)
{
    if (isnan(value)) {
        fusion_columns_add(table, "-");
    } else if (value >= 1e7 || (value > 0 && value < 1e-4)) {
        fusion_columns_add(table, "%.1e", value);
    } else {
        fusion_columns_add(table, "%.*f", value > 0 ? (int)fmax(0, digits - 1 - floor(log10(value * 1.0005))) : 0,
                           value);
    }
}

static void add_row(fusion_columns *table, const json_t *result, const json_t *row, bool has_load)
{
    static const char *const rates[] = {"up.messages",  "up.scalars",      "up.wire_bytes",          "down.messages",
                                        "down.scalars", "down.wire_bytes", "busiest_node.wire_bytes"};
    add_figure(table, number_at(row, text_at(result, "accuracy")), 4);
    add_figure(table, number_at(row, text_at(result, "statistic")), 3);
    fusion_columns_add(table, "%s", text_at(row, "verdict"));
    for (size_t i = 0; has_load && i < FUSION_COUNT(rates); i++) {
        add_figure(table, number_at(row, rates[i]), 2);
    }
    if (has_load) {
        add_figure(table, number_at(row, "cpu.nodes") * 1e6, 2);
        add_figure(table, number_at(row, "cpu.centre") * 1e6, 2);
        add_figure(table, number_at(row, "latency") * 1e3, 2);
    }
}

static void print_rows(const json_t *result, FILE *stream)
{
    const json_t *setups = at(result, "setups");
    bool has_load = json_is_object(at(json_array_get(setups, 0), "up"));
    bool has_truth = strcmp(text_at(result, "accuracy"), "rmse") == 0;
    fusion_columns table = {.alignment = has_load ? "lrrlrrrrrrrrrr" : "lrrl"};
    if (has_load) {
        fusion_columns_add_titles(&table, "||||up|up|up|down|down|down|busiest|node|centre|latency");
    }
    fusion_columns_add_titles(&table, has_truth ? "set-up|RMSE|NEES|verdict" : "set-up|distance|NIS|verdict");
    if (has_load) {
        fusion_columns_add_titles(&table, "msg/s|num/s|B/s|msg/s|num/s|B/s|B/s|us|us|ms");
    }
    for (size_t i = 0; i < json_array_size(setups); i++) {
        const json_t *row = json_array_get(setups, i);
        bool is_variant = json_is_string(at(row, "variant"));
        fusion_columns_add(&table, "%s%s", is_variant ? "  " : "", text_at(row, is_variant ? "variant" : "name"));
        add_row(&table, result, row, has_load);
    }
    fusion_columns_print(&table, stream);
    fusion_bytes text = {0};
    const json_t *alone = at(result, "best_single_sensor");
    fusion_bytes_printf(&text, "The best single sensor is %s, with %s of %.4g.", text_at(alone, "name"),
                        has_truth ? "an RMSE" : "a distance", number_at(alone, text_at(result, "accuracy")));
    if (has_load) {
        fusion_bytes_printf(&text, " Messages, scalars (num) and wire bytes are summed over the nodes; \"busiest\" is "
                                   "one node's link, both ways. CPU time (us) is per sample, of the live processes.");
    }
    fputc('\n', stream);
    print_paragraph(&text, stream);
}

static bool has_same_fault(const json_t *a, const json_t *b)
{
    return json_equal(at(a, "cause"), at(b, "cause")) && json_equal(at(a, "verdict"), at(b, "verdict"));
}

/* One paragraph for each fault. A method's name stands for its variants too. */
static void print_causes(const json_t *setups, FILE *stream)
{
    for (size_t i = 0; i < json_array_size(setups); i++) {
        const json_t *row = json_array_get(setups, i);
        bool is_new = json_is_string(at(row, "cause"));
        for (size_t k = 0; is_new && k < i; k++) {
            is_new = !has_same_fault(row, json_array_get(setups, k));
        }
        fusion_bytes text = {0};
        const char *named = "";
        for (size_t k = i; is_new && k < json_array_size(setups); k++) {
            const json_t *other = json_array_get(setups, k);
            if (has_same_fault(row, other) && strcmp(named, text_at(other, "method")) != 0) {
                named = text_at(other, "name");
                fusion_bytes_printf(&text, "%s%s", k > i ? ", " : "", named);
            }
        }
        if (is_new) {
            fusion_bytes_printf(&text, ": %s. Likely cause: %s.", text_at(row, "verdict"), text_at(row, "cause"));
            print_paragraph(&text, stream);
        }
    }
}

static const json_t *find_setup(const json_t *result, const char *name)
{
    const json_t *setups = at(result, "setups");
    size_t i = 0;
    while (i < json_array_size(setups) && strcmp(text_at(json_array_get(setups, i), "name"), name) != 0) {
        i++;
    }
    return json_array_get(setups, i);
}

/* Quoted for a shell, where that is needed. */
static void print_settings(const json_t *settings, FILE *stream)
{
    fputc(' ', stream);
    for (size_t i = 0; i < json_array_size(settings); i++) {
        const char *setting = json_string_value(json_array_get(settings, i));
        bool is_plain = setting[strspn(setting, "abcdefghijklmnopqrstuvwxyz0123456789.=_-")] == '\0';
        fputs(is_plain ? " --set " : " --set '", stream);
        for (const char *c = setting; *c != '\0'; c++) {
            fprintf(stream, *c == '\'' ? "'\\'%c" : "%c", *c);
        }
        fputs(is_plain ? "" : "'", stream);
    }
    fputc('\n', stream);
}

void comparison_print_budget(const json_t *result, FILE *stream)
{
    const json_t *budget = at(result, "budget");
    if (!json_is_object(budget)) {
        return;
    }
    const json_t *choice = find_setup(result, text_at(budget, "choice"));
    const json_t *lightest = find_setup(result, text_at(budget, "lightest_consistent"));
    const json_t *doubtful = find_setup(result, text_at(budget, "best_inconsistent"));
    fusion_bytes text = {0};
    fusion_bytes_printf(&text, "Budget of %.10g B/s a node: ", number_at(budget, "bytes_per_second"));
    if (choice != NULL) {
        fusion_bytes_printf(&text, "use %s, which needs %.0f B/s.", text_at(choice, "name"),
                            number_at(choice, "busiest_node.wire_bytes"));
    } else {
        fusion_bytes_printf(&text, "no consistent set-up fits.");
    }
    if (choice == NULL && lightest != NULL) {
        fusion_bytes_printf(&text, " The lightest is %s, which needs %.0f B/s; --every and --period try others.",
                            text_at(lightest, "name"), number_at(lightest, "busiest_node.wire_bytes"));
    }
    if (doubtful != NULL) {
        fusion_bytes_printf(&text, " The most accurate that fits is %s, but its verdict is \"%s\".",
                            text_at(doubtful, "name"), text_at(doubtful, "verdict"));
    }
    if (choice != NULL && doubtful != NULL) {
        fusion_bytes_printf(&text, " The consistent one:");
    }
    print_paragraph(&text, stream);
    if (choice != NULL || doubtful != NULL) {
        print_settings(at(choice != NULL ? choice : doubtful, "settings"), stream);
    }
}

void comparison_print_table(const json_t *result, FILE *stream)
{
    const json_t *skipped = at(result, "skipped");
    print_heading(result, stream);
    print_rows(result, stream);
    print_causes(at(result, "setups"), stream);
    for (size_t i = 0; i < json_array_size(skipped); i++) {
        fusion_bytes text = {0};
        fusion_bytes_printf(&text, "Not compared: %s.", text_at(json_array_get(skipped, i), "reason"));
        print_paragraph(&text, stream);
    }
    comparison_print_budget(result, stream);
}

static const char *const row_columns[] = {
    "name",
    "method",
    "weights",
    "every",
    "period",
    "threshold",
    "batch",
    "rmse",
    "distance",
    "nees",
    "nis",
    "gated",
    "bounds.low",
    "bounds.high",
    "verdict",
    "up.messages",
    "up.scalars",
    "up.wire_bytes",
    "down.messages",
    "down.scalars",
    "down.wire_bytes",
    "busiest_node.name",
    "busiest_node.wire_bytes",
    "cpu.nodes",
    "cpu.centre",
    "latency",
    "cause",
};
static const char *const shared_columns[] = {"best_single_sensor.name", "best_single_sensor.rmse", "budget.choice"};

/* The titles, if `json` is NULL. Each cell is followed by a comma. */
static void add_cells(const json_t *json, const char *const *columns, size_t count, fusion_bytes *text)
{
    for (size_t i = 0; i < count; i++) {
        if (json == NULL) {
            for (const char *c = columns[i]; *c != '\0'; c++) {
                fusion_bytes_append(text, *c == '.' ? "_" : c, 1);
            }
        } else if (json_is_string(at(json, columns[i]))) {
            fusion_format_cell(text_at(json, columns[i]), text);
        } else {
            fusion_format_number(number_at(json, columns[i]), text);
        }
        fusion_bytes_append(text, ",", 1);
    }
}

static void print_line(const json_t *result, const json_t *row, FILE *stream)
{
    fusion_bytes text = {0};
    add_cells(row, row_columns, FUSION_COUNT(row_columns), &text);
    add_cells(result, shared_columns, FUSION_COUNT(shared_columns), &text);
    fprintf(stream, "%.*s\n", (int)text.size - 1, (const char *)text.data);
    fusion_bytes_clear(&text);
}

void comparison_print_csv(const json_t *result, FILE *stream)
{
    const json_t *setups = at(result, "setups");
    print_line(NULL, NULL, stream);
    for (size_t i = 0; i < json_array_size(setups); i++) {
        print_line(result, json_array_get(setups, i), stream);
    }
}
