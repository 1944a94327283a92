#include "output/warning_text.h"

#include "model/structure.h"
#include "text/calendar.h"

#include <inttypes.h>
#include <stdio.h>

#define NEAR_A_GUESS 300e3 /* m */

const char *fusion_finding_kind_name(unsigned kind)
{
    static const char *const names[FUSION_FINDING_KINDS] = {
        "failed",  "degrees", "unwrapped", "far",       "repeats",   "held",    "stuck",        "prior",
        "refused", "nis",     "apart",     "ambiguous", "recovered", "overlap", "controls-end", "controls-begin",
    };
    return names[kind];
}

typedef struct {
    const fusion_system *system;
    const fusion_input_spec *inputs;
    const fusion_finding *finding;
    const fusion_symptom *symptom;
    const fusion_sensor *sensor; /* NULL if it is about none */
    const char *name;            /* the sensor's */
    const char *value;
    fusion_warning_text *text;
} wording;

#define SAY(self, ...) fusion_fail(&(self)->text->message, __VA_ARGS__)
#define SAY_MORE(self, format, ...) SAY(self, "%s" format, (self)->text->message.text, __VA_ARGS__)

static const char *key(const wording *self, const char *whole)
{
    snprintf(self->text->key, sizeof self->text->key, "%s", whole);
    return self->text->key;
}

static const char *own_key(const wording *self, const char *part)
{
    snprintf(self->text->key, sizeof self->text->key, "sensors.%s.%s", self->name, part);
    return self->text->key;
}

/* "since time 5", or "from time 5 to 9". */
static fusion_error span_of(const fusion_symptom *symptom)
{
    fusion_error span;
    if (fusion_symptom_holds(symptom)) {
        fusion_fail(&span, "since time %s", fusion_time_format(symptom->since).text);
    } else {
        fusion_fail(&span, "from time %s to %s", fusion_time_format(symptom->since).text,
                    fusion_time_format(symptom->until).text);
    }
    return span;
}

static void word_failed(const wording *self)
{
    bool is_early = self->symptom->figures[0] == FUSION_BEFORE_START;
    SAY(self, "sensor %s: every update has failed: %s; check %s%s", self->name,
        fusion_status_text(is_early ? FUSION_BEFORE_START : FUSION_NOT_FINITE),
        is_early ? key(self, "state.time") : own_key(self, "measures"),
        is_early ? " against the times of its input" : ", and that it is defined at state.initial");
}

static void word_degrees(const wording *self)
{
    SAY(self,
        "sensor %s: %s looks like degrees: it reads %.6g, and angles are in radians; set %s: {%s: pi/180}, and give "
        "its noise in radians too",
        self->name, self->value, self->symptom->figures[0], own_key(self, "input.scale"), self->value);
}

static void word_unwrapped(const wording *self)
{
    SAY(self, "sensor %s: %s misses its prediction by a whole turn at time %s; it is an angle, so set %s: [%s]",
        self->name, self->value, fusion_time_format(self->symptom->since).text, own_key(self, "angles"), self->value);
}

static bool lies_near(const fusion_frame *frame, const double *position, double latitude, double longitude)
{
    fusion_geodetic guess = {latitude, longitude, NAN};
    double local[3];
    if (!fusion_geodetic_valid(guess)) {
        return false;
    }
    fusion_frame_local(frame, guess, local);
    return hypot(local[0] - position[0], local[1] - position[1]) <
           fmin(NEAR_A_GUESS, hypot(position[0], position[1]) / 4);
}

static void word_far(const wording *self)
{
    const fusion_frame *frame = self->inputs[self->finding->sensor].frame;
    const double *position = self->symptom->figures;
    double north = frame != NULL ? frame->origin.latitude : NAN;
    double east = frame != NULL ? remainder(frame->origin.longitude, 360) : NAN;
    SAY(self, "sensor %s: its positions lie %.0f km or more from %s, where the flat frame is distorted; ", self->name,
        floor(hypot(position[0], position[1]) / 1e3), key(self, "frame.origin"));
    if (lies_near(frame, position, east, north)) {
        SAY_MORE(self, "latitude and longitude look swapped, there or in sensors.%s.input.position", self->name);
    } else if (lies_near(frame, position, north, -east) || lies_near(frame, position, -north, east)) {
        SAY_MORE(self, "%s", "a sign looks wrong: south and west are negative");
    } else {
        SAY_MORE(self, "move the origin near them, or check sensors.%s.input.position and its scale", self->name);
    }
}

static void word_repeats(const wording *self)
{
    SAY(self,
        "sensor %s: %" PRIu64 " of %.0f rows repeat the one before, time and values alike; each counts as a new "
        "sample, so the standard deviations are too small; set %s: drop%s",
        self->name, self->symptom->count, self->symptom->figures[0], own_key(self, "input.repeats"),
        self->system->dynamics.discrete ? ", or drop-unchanged if their times differ within a step" : "");
}

static void word_held(const wording *self)
{
    SAY(self,
        "sensor %s: each reading repeats in about %.0f rows with new times, as when a logger is faster than its "
        "sensor; each counts as a new sample, so the standard deviations are too small; set %s: drop-unchanged",
        self->name, self->symptom->figures[0], own_key(self, "input.repeats"));
}

static void word_stuck(const wording *self)
{
    SAY(self,
        "sensor %s looks stuck: %s has stayed at exactly %.10g %s, while the other data says that it has changed; "
        "repair the sensor, or set %s: drop-unchanged",
        self->name, self->value, self->symptom->figures[0], span_of(self->symptom).text,
        own_key(self, "input.repeats"));
}

static void word_prior(const wording *self)
{
    bool is_first = (self->symptom->signs & FUSION_SIGN_FROM_START) != 0;
    SAY(self,
        "sensor %s: its first samples contradict the prior: %s is %.8g at time %s, where %.8g was expected; set %s "
        "nearer%s, or widen state.covariance%s",
        self->name, self->value, self->symptom->figures[0], fusion_time_format(self->symptom->since).text,
        self->symptom->figures[1], key(self, "state.initial"), is_first ? "" : " for the rates",
        is_first ? "; if the prior is right, check the sensor's unit and offset" : "");
}

/* Degrees that stay within a turn look like any other misfit. */
static void advise_on_misfit(const wording *self, bool is_one_sided)
{
    const char *noise = own_key(self, "noise");
    if (is_one_sided) {
        SAY_MORE(self, "; %s misses to one side, so check its unit, offset and delay, or raise model.noise or %s",
                 self->value, noise);
    } else {
        SAY_MORE(self, "; check its units, or raise %s or model.noise (\"fusionctl tune\" finds them)", noise);
    }
    for (size_t i = 0; i < self->sensor->value_count; i++) {
        if (fusion_value_is_in_radians(self->sensor, i) && self->inputs[self->finding->sensor].columns[i].scale == 0 &&
            (i == self->symptom->index || self->finding->kind == FUSION_SYMPTOM_REFUSED)) {
            SAY_MORE(self, "; if %s is in degrees, scale it by pi/180", self->sensor->value_names[i]);
            return;
        }
    }
}

static void word_refused(const wording *self)
{
    SAY(self, "sensor %s disagrees with the estimate: its gate refused %" PRIu64 " of %.0f samples for their NIS",
        self->name, self->symptom->count, self->symptom->figures[0]);
    advise_on_misfit(self, false);
}

static void word_misfit(const wording *self)
{
    SAY(self,
        "sensor %s: its NIS has averaged %.3g %s, and should be near 1, so the standard deviations cannot be believed",
        self->name, self->symptom->figures[0], span_of(self->symptom).text);
    advise_on_misfit(self, (self->symptom->signs & FUSION_SIGN_ONE_SIDED) != 0);
}

static void word_apart(const wording *self)
{
    SAY(self,
        "sensor %s: its node's estimate has been far from the fused one %s, so the standard deviations cannot be "
        "believed; the sensors disagree, so check the unit, offset and delay of each, or raise %s",
        self->name, span_of(self->symptom).text, own_key(self, "noise"));
}

static void word_ambiguous(const wording *self)
{
    SAY(self,
        "two solutions fit the first samples equally well, such as mirror images: %s = %.6g, which the estimate took "
        "at time %s, and %.6g; set %s and state.covariance to rule the wrong one out",
        self->system->state_names[self->symptom->index], self->symptom->figures[0],
        fusion_time_format(self->symptom->since).text, self->symptom->figures[1], key(self, "state.initial"));
}

static void word_recovered(const wording *self)
{
    SAY(self,
        "at time %s the estimate jumped to follow sensor %s, which its gate had locked out, so the rows just before "
        "are wrong; if that happens often, raise %s",
        fusion_time_format(self->symptom->since).text, self->name, key(self, "model.noise"));
}

static void word_no_overlap(const wording *self)
{
    own_key(self, "input.time_unit");
    SAY(self,
        "the inputs do not overlap: sensor %s ends at %s, and sensor %s begins at %s; check their time_unit and "
        "time_zone, and their clocks",
        self->name, fusion_show_time(self->symptom->since).text, self->system->sensors[self->finding->other].name,
        fusion_show_time(self->finding->then).text);
}

static void word_controls_end(const wording *self)
{
    SAY(self,
        "the controls end at %s, and the samples go on to %s with the last row held; extend %s, or check its "
        "time_unit and time_zone",
        fusion_show_time(self->symptom->since).text, fusion_show_time(self->finding->then).text,
        key(self, "model.input"));
}

static void word_controls_begin(const wording *self)
{
    SAY(self,
        "the controls begin at %s, and are 0 for the samples from %s until then; extend %s, or check its time_unit "
        "and time_zone",
        fusion_show_time(self->symptom->since).text, fusion_show_time(self->finding->then).text,
        key(self, "model.input"));
}

fusion_warning_text fusion_finding_text(const fusion_system *system, const fusion_input_spec *inputs,
                                        const fusion_finding *finding)
{
    static void (*const words[FUSION_FINDING_KINDS])(const wording *) = {
        word_failed,    word_degrees,    word_unwrapped,    word_far,
        word_repeats,   word_held,       word_stuck,        word_prior,
        word_refused,   word_misfit,     word_apart,        word_ambiguous,
        word_recovered, word_no_overlap, word_controls_end, word_controls_begin,
    };
    fusion_warning_text text = {0};
    wording self = {system, inputs, finding, &finding->symptom, .text = &text};
    if (finding->sensor != FUSION_NO_SENSOR) {
        self.sensor = &system->sensors[finding->sensor];
        self.name = self.sensor->name;
        self.value = self.sensor->value_names[finding->kind != FUSION_SYMPTOM_AMBIGUOUS ? finding->symptom.index : 0];
    }
    words[finding->kind](&self);
    return text;
}
