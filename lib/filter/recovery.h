/* Lets a sensor back in that its gate has locked out.
 *
 * An estimate that has gone wrong refuses the very samples that would correct it, and a broken sensor looks the same.
 * So a second estimate, the challenger, is made to follow the locked-out sensors, and is shown all samples. It takes
 * over once those agree with it, unless the other sensors fit it worse. A sensor thus vouches for the estimate exactly
 * as far as it can tell the two apart. docs/trust.md has the rules. */
#ifndef FUSION_FILTER_RECOVERY_H
#define FUSION_FILTER_RECOVERY_H

#include "filter/evidence.h"
#include "filter/gate_record.h"

/* So many refusals in a row begin a case. */
#define FUSION_REFUSALS_FOR_CASE 2

/* One sensor's part in a case. */
typedef struct {
    float dissent;       /* how much worse it has lately fitted the challenger than the estimate, as a sum of NIS */
    float spread;        /* log det S, when `refusals` was last a power of two */
    float least_nis;     /* in its run of refusals */
    uint32_t refusals;   /* by the estimate, running */
    uint16_t agreements; /* since the challenger was last opened: if locked out, samples that passed there; else all */
    uint8_t misses;      /* by the challenger, running */
    uint8_t openings;    /* of the challenger, by this sensor */
    uint8_t locked_out;
} fusion_testimony;

/* What a track remembers: one block without pointers. A testimony per sensor follows, and then the challenger.
 * All of that counts only while the case is open, and all zeros is no case. */
typedef struct {
    fusion_time opened_at; /* when the challenger was last opened; FUSION_TIME_NONE while there is none */
    uint64_t open;
} fusion_case;

typedef struct {
    fusion_filter *filter;
    size_t first_sensor; /* the sensors that take part */
    size_t sensor_count;
    size_t longest_burst; /* so many samples of a lone sensor are no burst, however quickly they come */
    double *offset;       /* room for a correction */
} fusion_recovery;

/* The NIS that chance exceeds once in a million samples. */
double fusion_implausible_nis(size_t degrees);

size_t fusion_case_bytes(const fusion_recovery *self);
fusion_testimony *fusion_case_testimonies(const fusion_case *memory);
fusion_estimate *fusion_case_challenger(const fusion_recovery *self, const fusion_case *memory);

/* Opens the case unless it is, and brings it to this epoch. */
void fusion_case_advance(const fusion_recovery *self, fusion_case *memory, fusion_time epoch);

/* Hears a report, which has given this observation and innovation at `estimate`. `gate` is its sensor's record before
 * the epoch. */
void fusion_case_hear(const fusion_recovery *self, fusion_case *memory, const fusion_evidence *evidence,
                      const fusion_gate_record *gate, const fusion_estimate *estimate,
                      const fusion_observation *observation, const fusion_innovation *innovation);

/* After an epoch: if the challenger has won, copies it to `estimate`, and returns true with the first of the sensors
 * that were locked out. Closes a case that is over. `gates` has a record per sensor that takes part. */
bool fusion_case_decide(const fusion_recovery *self, fusion_case *memory, const fusion_gate_record *gates,
                        fusion_estimate *estimate, size_t *sensor);

/* The fields of an open case. */
void fusion_case_code(const fusion_recovery *self, fusion_case *memory, fusion_codec *codec);

#endif
