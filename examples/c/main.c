/* Two models in one program, several instances of each, on several threads. */

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "burgers_n12.h"
#include "heat_n4_f32.h"

#define CHECK(condition) \
    do { \
        if (!(condition)) { \
            fprintf(stderr, "line %d: %s is false\n", __LINE__, #condition); \
            exit(1); \
        } \
    } while (0)

enum { JOBS = 4, STEPS = 500 };

typedef struct {
    double drive, middle, mean;
} job;

static void *run(void *argument) {
    job *own = argument;

    /* The caller owns the storage: on the stack here, and from malloc below. */
    burgers_n12_galerkin shock;
    burgers_n12_parameters parameters = {.mu1 = own->drive, .mu2 = 0.05};
    burgers_n12_inputs inflow = {.inflow = own->drive};
    burgers_n12_outputs probe;
    CHECK(burgers_n12_galerkin_init(&shock, &parameters, &inflow) == BURGERS_N12_OK);

    heat_n4_f32_lspg *rod = malloc(sizeof *rod);
    heat_n4_f32_parameters amplitudes = {.a = 1, .b = 1};
    heat_n4_f32_inputs sources = {.u1 = (float)own->drive / 4, .u2 = 0};
    heat_n4_f32_outputs sensors;
    CHECK(heat_n4_f32_lspg_init(rod, &amplitudes, &sources) == HEAT_N4_F32_OK);

    for (int step = 0; step < STEPS; step++) {
        CHECK(burgers_n12_galerkin_step(&shock, &inflow, NULL) == BURGERS_N12_OK);
        CHECK(heat_n4_f32_lspg_step(rod, &sources, NULL) == HEAT_N4_F32_OK);
    }
    CHECK(burgers_n12_galerkin_outputs(&shock, &probe) == BURGERS_N12_OK);
    CHECK(heat_n4_f32_lspg_outputs(rod, &sensors) == HEAT_N4_F32_OK);
    free(rod);
    own->middle = probe.middle;
    own->mean = sensors.mean;
    return NULL;
}

static void show_status_codes(void) {
    static burgers_n12_galerkin rom;
    burgers_n12_parameters parameters = {.mu1 = 3, .mu2 = 0.05};
    burgers_n12_inputs good = {.inflow = 3}, bad = {.inflow = NAN};
    burgers_n12_info info;
    CHECK(burgers_n12_galerkin_step(&rom, &good, &info) == BURGERS_N12_NOT_STARTED);
    CHECK(burgers_n12_galerkin_init(NULL, &parameters, &good) == BURGERS_N12_NULL_POINTER);
    CHECK(burgers_n12_galerkin_init(&rom, &parameters, &good) == BURGERS_N12_OK);
    CHECK(burgers_n12_galerkin_step(&rom, NULL, &info) == BURGERS_N12_NULL_POINTER);
    CHECK(burgers_n12_galerkin_step(&rom, &bad, &info) == BURGERS_N12_NOT_FINITE);
    CHECK(burgers_n12_galerkin_set_budget(&rom, 1, 1) == BURGERS_N12_OK);
    CHECK(burgers_n12_galerkin_step(&rom, &good, &info) == BURGERS_N12_UNCONVERGED);
    CHECK(info.evaluations == 1);
}

/* A small change of the inflow, as the derivatives predict it and as a step makes it. */
static void linearise(void) {
    static burgers_n12_galerkin rom, other;
    static burgers_n12_derivatives slopes;
    burgers_n12_parameters parameters = {.mu1 = 3, .mu2 = 0.05};
    burgers_n12_inputs usual = {.inflow = 3}, more = {.inflow = 3 + 1e-4};
    double state[BURGERS_N12_MODES], middle = 0;
    burgers_n12_outputs outputs;
    CHECK(burgers_n12_galerkin_init(&rom, &parameters, &usual) == BURGERS_N12_OK);
    CHECK(burgers_n12_galerkin_linearise(&rom, &usual, &slopes) == BURGERS_N12_OK);
    CHECK(burgers_n12_galerkin_copy(&other, &rom) == BURGERS_N12_OK);
    CHECK(burgers_n12_galerkin_step(&other, &more, NULL) == BURGERS_N12_OK);
    CHECK(burgers_n12_galerkin_state(&other, state) == BURGERS_N12_OK);
    for (int mode = 0; mode < BURGERS_N12_MODES; mode++) {
        CHECK(fabs((state[mode] - slopes.next[mode]) / 1e-4 - slopes.next_by_inputs[mode][0]) < 1e-3);
        middle += slopes.outputs_by_state[0][mode] * state[mode];
    }
    CHECK(burgers_n12_galerkin_outputs(&other, &outputs) == BURGERS_N12_OK);
    CHECK(fabs(outputs.middle - middle) < 1e-12);
}

/* A twin that starts wrong follows a plant by one sensor. */
static void estimate(void) {
    static heat_n4_f32_galerkin plant, twin;
    static heat_n4_f32_filter filter;
    heat_n4_f32_parameters amplitudes = {.a = 1, .b = 1}, spread;
    heat_n4_f32_inputs sources = {.u1 = 1, .u2 = 0};
    heat_n4_f32_outputs readings, estimates;
    heat_n4_f32_tuning tuning;
    heat_n4_f32_innovation innovation;
    CHECK(heat_n4_f32_galerkin_init(&plant, &amplitudes, &sources) == HEAT_N4_F32_OK);
    CHECK(heat_n4_f32_galerkin_init(&twin, &amplitudes, &sources) == HEAT_N4_F32_OK);
    float wrong[HEAT_N4_F32_MODES] = {3};
    CHECK(heat_n4_f32_galerkin_correct(&twin, wrong) == HEAT_N4_F32_OK);
    CHECK(heat_n4_f32_galerkin_default_tuning(&tuning) == HEAT_N4_F32_OK);
    CHECK(heat_n4_f32_galerkin_filter_init(&filter, &twin, &tuning) == HEAT_N4_F32_INVALID_TUNING);
    tuning.measured.mean = 1;
    CHECK(heat_n4_f32_galerkin_filter_init(&filter, &twin, &tuning) == HEAT_N4_F32_OK);
    for (int step = 0; step < STEPS; step++) {
        CHECK(heat_n4_f32_galerkin_step(&plant, &sources, NULL) == HEAT_N4_F32_OK);
        CHECK(heat_n4_f32_galerkin_outputs(&plant, &readings) == HEAT_N4_F32_OK);
        CHECK(heat_n4_f32_galerkin_filter_step(&filter, &twin, &sources, NULL) == HEAT_N4_F32_OK);
        CHECK(heat_n4_f32_galerkin_filter_update(&filter, &twin, &readings, &innovation) == HEAT_N4_F32_OK);
        CHECK(innovation.readings == 1);
    }
    CHECK(heat_n4_f32_galerkin_outputs(&twin, &estimates) == HEAT_N4_F32_OK);
    CHECK(fabs(estimates.mean - readings.mean) < 1e-3);
    CHECK(heat_n4_f32_galerkin_filter_spread(&filter, &twin, &estimates, &spread) == HEAT_N4_F32_OK);
    CHECK(estimates.mean > 0 && estimates.mean < tuning.noise.mean && spread.a == 0);

    /* An overloaded sensor is rejected and counted. */
    heat_n4_f32_rejected rejected;
    readings.mean = 9.9e37f;
    CHECK(heat_n4_f32_galerkin_filter_update(&filter, &twin, &readings, &innovation) == HEAT_N4_F32_OK);
    CHECK(heat_n4_f32_galerkin_filter_rejected(&filter, &rejected) == HEAT_N4_F32_OK);
    CHECK(innovation.readings == 0 && rejected.mean == 1 && rejected.middle == 0);

    /* A noisy input makes even a known state uncertain. */
    heat_n4_f32_inputs noise = {.u1 = 0.5f};
    tuning.state_spread = tuning.state_drift = 0;
    CHECK(heat_n4_f32_galerkin_filter_init_with(&filter, &twin, &tuning, HEAT_N4_F32_DEFAULT_GATE, &noise) == HEAT_N4_F32_OK);
    CHECK(heat_n4_f32_galerkin_filter_step(&filter, &twin, &sources, NULL) == HEAT_N4_F32_OK);
    CHECK(heat_n4_f32_galerkin_filter_spread(&filter, &twin, &estimates, &spread) == HEAT_N4_F32_OK);
    CHECK(estimates.mean > 0);
}

int main(void) {
    pthread_t threads[JOBS];
    job jobs[JOBS];
    for (int k = 0; k < JOBS; k++) {
        jobs[k].drive = 2.6 + 0.2 * k;
        CHECK(pthread_create(&threads[k], NULL, run, &jobs[k]) == 0);
    }
    for (int k = 0; k < JOBS; k++) {
        CHECK(pthread_join(threads[k], NULL) == 0);
        job alone = {.drive = jobs[k].drive};
        run(&alone);
        CHECK(alone.middle == jobs[k].middle && alone.mean == jobs[k].mean);
        /* Behind the shock, the solution is the inflow. */
        CHECK(fabs(alone.middle - alone.drive) < 0.1);
        printf("drive %.1f: w(0.5) = %.4f, mean heat = %.4f\n", alone.drive, alone.middle, alone.mean);
    }
    show_status_codes();
    linearise();
    estimate();
    return 0;
}
