/* What a release stored opens whole in every later one. stores/README.md describes the cases. */
#include "support/stores.h"

#include "base/memory.h"
#include "base/random.h"
#include "config/config.h"
#include "store/daemon_format.h"
#include "store/daemon_store.h"
#include "store/node_store.h"

#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#define STORES SOURCE_DIR "/tests/system/store/stores"
#define MUTATIONS 12 /* of each column of each case */

static const char *settings[16];
static size_t setting_count;

static void lay_out(const char *folder)
{
    rig_prepare(2);
    assert_int_equal(mkdir("state", 0700), 0);
    for (const char *const *file = rig_words("system.yaml", "a.csv", "b.csv", "tags-a.csv", "tags-b.csv");
         *file != NULL; file++) {
        write_text(*file, read_text(text_of(STORES "/%s", *file)));
    }
    write_text("rows.csv", read_text(text_of("%s/rows.csv", folder)));
    for (const char *const *store = rig_words("fusiond", "node-a", "node-b"); *store != NULL; store++) {
        run_sql(text_of("state/%s.sqlite", *store), read_text(text_of("%s/%s.sql", folder, *store)));
    }
    run_sql(DAEMON_STORE, "UPDATE recording SET stored_at = strftime('%s') * 1000000000"); /* or it would expire */
    rig_set("network={listen: '%s', publish: '%s', http: off}", rig_endpoint(), rig_publish_endpoint());
    setting_count = 0;
    for (char *rest = read_text(text_of("%s/settings", folder)); *rest != '\0'; setting_count++) {
        assert_true(setting_count < FUSION_COUNT(settings));
        settings[setting_count] = strsep(&rest, "\n");
        rig_set("%s", settings[setting_count]);
    }
}

static void for_each_case(void (*test)(void))
{
    glob_t cases;
    assert_int_equal(glob(STORES "/v*/*", 0, NULL, &cases), 0);
    for (size_t i = 0; i < cases.gl_pathc; i++) {
        print_message("%s\n", cases.gl_pathv[i] + sizeof STORES);
        lay_out(cases.gl_pathv[i]);
        test();
    }
    globfree(&cases);
}

static char *replay_recording(void)
{
    process *replay = rig_ctl("replay", "--recording=state");
    expect_end(replay, 0);
    return read_text(replay->out);
}

/* The rows are replay's to the last digit, wherever this host rounds as the one that made the case did. */
static void resume(void)
{
    const char *expected = rig_replay();
    const char *earlier = read_text("rows.csv");
    double tolerance = strncmp(earlier, expected, strlen(earlier)) == 0 ? 0 : 1e-9;

    run_expecting(0, "/bin/cp", DAEMON_STORE, "before");
    assert_rows(lines_of(replay_recording(), 0, count_lines(earlier)), earlier, tolerance);
    run_expecting(0, "/usr/bin/cmp", DAEMON_STORE, "before");

    process *daemon = rig_daemon("--exit-when-done");
    process *a = rig_node("a");
    assert_contains(expect_end(rig_node("b"), 0), "after its first");
    assert_contains(expect_end(a, 0), "after its first");
    assert_contains(expect_end(daemon, 0), "resuming from state, after the row at time");
    assert_rows(read_text("rows.csv"), expected, tolerance);
    const char *prefix = strncmp(expected, "time,track", 10) == 0 ? "tags-" : "";
    assert_int_equal(rig_counted("a"), count_lines(read_text(text_of("%sa.csv", prefix))) - 1);
    assert_int_equal(rig_counted("b"), count_lines(read_text(text_of("%sb.csv", prefix))) - 1);
    assert_rows(replay_recording(), expected, tolerance); /* its old runs, and the new ones */
}

static void every_case_goes_on_to_the_rows_of_replay(void **state)
{
    (void)state;
    for_each_case(resume);
}

static void a_store_that_is_refused_is_not_migrated(void **state)
{
    (void)state;
    lay_out(STORES "/v1/tags-matrix-weighted");
    for (const char *const *store = rig_words(DAEMON_STORE, NODE_STORE); *store != NULL; store++) {
        assert_refused_untouched(*store, "--set=state.covariance=1", "another model: \"state\" has changed");
        assert_refused_untouched(*store, "--set=sensors.a.noise.std=1", "another model: \"sensors.a\" has changed");
        run_expecting(0, "/bin/cp", *store, "intact");
        run_sql(*store, "UPDATE tracks SET state = zeroblob(length(state)) WHERE name = 'van'");
        assert_refused_untouched(*store, NULL, "damaged (a checksum is wrong)");
        run_expecting(0, "/bin/cp", "intact", *store);
    }
    assert_refused_untouched(DAEMON_STORE, "--set=fusion.method=feedback", "another method: matrix-weighted");
    resume();
}

/* The disk fills at several points of a migration that is larger than SQLite's cache. What is left on it is also what a
 * crash at those points would leave. */
static void a_migration_that_is_cut_off_loses_nothing(void **state)
{
    (void)state;
    lay_out(STORES "/v1/tags-thinned");
    for (const char *const *store = rig_words(DAEMON_STORE, NODE_STORE); *store != NULL; store++) {
        run_sql(*store, "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 12000) "
                        "INSERT INTO tracks SELECT 'idle' || i, last, state FROM n, tracks WHERE name = 'van'");
        run_expecting(0, "/bin/cp", *store, "before");
        for (int blocks = 100; blocks < 7000; blocks *= 4) {
            const char *const *words =
                strcmp(*store, NODE_STORE) == 0 ? rig_words("fusion-node", "--sensor=a") : rig_words("fusiond");
            process *program = rig_start(text_of("ulimit -f %d; exec \"$@\"", blocks), words);
            assert_contains(expect_end(program, 1), "File too large. All that was stored before is intact");
            run_expecting(0, "/usr/bin/cmp", *store, "before");
        }
    }
    resume();
}

static void a_sensor_may_be_added_with_the_migration(void **state)
{
    (void)state;
    lay_out(STORES "/v1/tags-centralized");
    rig_set("sensors.c={measures: {w: v}, noise: {std: 1, correlation: 0.5}, input: {file: c.csv, track: tag}}");
    write_text("c.csv", "time,tag,w\n15,van,1\n");
    process *daemon = rig_daemon("--exit-when-done");
    rig_node("a");
    rig_node("b");
    rig_node("c");
    assert_contains(expect_end(daemon, 0), "migrated from format version 1 to");
    assert_rows(read_text("rows.csv"), rig_replay(), 1e-9);
}

/* Changes a column's records, and gives them good checksums. */
static void rewrite(const char *store, const char *table, const char *column, fusion_converter *change, void *context)
{
    int32_t kind = strcmp(store, NODE_STORE) == 0 ? FUSION_NODE_STORE_KIND : FUSION_DAEMON_STORE_KIND;
    fusion_database *database = fusion_database_open(".", store, kind, NULL, FUSION_SYNC_NEVER);
    fusion_database_convert(database, text_of("UPDATE %s SET %s = convert(%s)", table, column, column), change, context,
                            "");
    fusion_error error;
    assert_true(fusion_database_check(database, &error));
    fusion_database_close(database);
}

static void copy_record(fusion_codec *from, fusion_codec *to)
{
    fusion_bytes_append(to->out, from->in, from->end);
    fusion_codec_skip(from);
}

static void add_field(void *context, fusion_codec *from, fusion_codec *to)
{
    (void)context;
    copy_record(from, to);
    fusion_code_u64(to, 1000, 1);
}

static void a_field_of_a_later_release_is_not_dropped(void **state)
{
    (void)state;
    lay_out(STORES "/v2/tags-thinned");
    for (const char *const *store = rig_words(DAEMON_STORE, NODE_STORE); *store != NULL; store++) {
        rewrite(*store, "tracks", "state", add_field, NULL);
        assert_refused_untouched(*store, NULL, "the store is from a later release");
    }
}

static void mutate(void *random, fusion_codec *from, fusion_codec *to)
{
    copy_record(from, to);
    size_t at = fusion_random_below(random, to->out->size);
    size_t kind = fusion_random_below(random, 6); /* half of the records stay, so that the later ones are reached */
    if (kind == 0) {
        to->out->size = at;
    } else if (kind < 3) {
        to->out->data[kind == 1 ? at : at % 32] = (uint8_t)fusion_random_bits(random);
    }
}

static bool opens(const fusion_setup *setup, const char *store, fusion_error *error)
{
    bool opened;
    if (strcmp(store, NODE_STORE) == 0) {
        fusion_local_tracker *tracker = fusion_local_tracker_new(setup, 0, false, NULL, (fusion_local_tracker_sink){0});
        fusion_spool spool;
        fusion_spool_init(&spool, tracker->local->record_size, setup->tracks.enabled, 1000000, 1);
        fusion_node_store *node = fusion_node_store_open("state", FUSION_SYNC_NEVER, tracker, &spool,
                                                         &(fusion_node_memory){0}, (double[1]){0}, error);
        opened = node != NULL;
        fusion_node_store_close(node);
        fusion_spool_clear(&spool);
        fusion_local_tracker_destroy(tracker);
        return opened;
    }
    fusion_engine *engine = fusion_engine_new(setup, (fusion_engine_sink){0});
    fusion_daemon_store *daemon =
        fusion_daemon_store_open(&(fusion_daemon_store_options){"state", .mode = FUSION_SYNC_NEVER}, engine,
                                 (fusion_stream_cursor[2]){0}, &(fusion_row_mark){0}, 0, error);
    opened = daemon != NULL;
    fusion_daemon_store_close(daemon);
    fusion_engine_destroy(engine);
    return opened;
}

/* A refused store keeps its log, which does not belong to the file that replaces it. */
static void copy_file(const char *from, const char *to)
{
    struct stat status;
    assert_int_equal(stat(from, &status), 0);
    int in = open(from, O_RDONLY);
    int out = creat(to, 0600);
    assert_int_equal(sendfile(out, in, NULL, (size_t)status.st_size), status.st_size);
    close(in);
    close(out);
    unlink(text_of("%s-wal", to));
}

/* A changed number may pass. Whatever does not gets an error that says so. */
static void open_with_damage(void)
{
    static const char *const columns[][3] = {{DAEMON_STORE, "facts", "value"},  {DAEMON_STORE, "sensors", "lane"},
                                             {DAEMON_STORE, "tracks", "state"}, {DAEMON_STORE, "pending", "reports"},
                                             {NODE_STORE, "facts", "value"},    {NODE_STORE, "tracks", "state"},
                                             {NODE_STORE, "spool", "reports"}};
    fusion_error error;
    fusion_config *config = fusion_config_load("system.yaml", settings, setting_count, &error);
    assert_non_null(config);
    fusion_setup setup = fusion_config_setup(config);
    size_t refused = 0;
    for (size_t i = 0; i < FUSION_COUNT(columns); i++) {
        const char *store = columns[i][0];
        fusion_random random = fusion_random_seeded(strlen(read_text("rows.csv")), i);
        copy_file(store, "intact");
        for (size_t round = 0; round < MUTATIONS; round++) {
            rewrite(store, columns[i][1], columns[i][2], mutate, &random);
            if (!opens(&setup, store, &error)) {
                assert_contains(error.text, "Nothing in it was changed");
                refused++;
            }
            copy_file("intact", store);
        }
    }
    assert_true(refused > 0);
    fusion_config_destroy(config);
}

static void damage_behind_a_good_checksum_is_no_crash(void **state)
{
    (void)state;
    for_each_case(open_with_damage);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scene_test(every_case_goes_on_to_the_rows_of_replay),  scene_test(a_store_that_is_refused_is_not_migrated),
        scene_test(a_migration_that_is_cut_off_loses_nothing), scene_test(a_sensor_may_be_added_with_the_migration),
        scene_test(a_field_of_a_later_release_is_not_dropped), scene_test(damage_behind_a_good_checksum_is_no_crash),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
