/* Two models and a Kalman filter on a Cortex-M4, in plain C.
 *
 * One cell is the plant, and a second is its twin, which reads only the can's temperature. Beside
 * them, a model of another kind runs to its steady state. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "bar.h"
#include "battery.h"

#define CHECK(condition) \
    do { \
        if (!(condition)) { \
            printf("line %d: %s is false\n", __LINE__, #condition); \
            exit(1); \
        } \
    } while (0)

static battery_galerkin plant, twin;
static battery_filter filter;
static bar_galerkin bar;

static void follow_a_cell(void) {
    battery_inputs inputs = {.current = 0, .air = 298, .plate = 298};
    battery_parameters truth = {.film = 40}, guess = {.film = 20};
    battery_tuning tuning;
    CHECK(battery_galerkin_init(&plant, &truth, &inputs) == BATTERY_OK);
    CHECK(battery_galerkin_init(&twin, &guess, &inputs) == BATTERY_OK);
    CHECK(battery_galerkin_default_tuning(&tuning) == BATTERY_OK);
    tuning.measured.can = 1;
    tuning.noise.can = 0.1f;
    tuning.estimated.film = 1;
    CHECK(battery_galerkin_filter_init(&filter, &twin, &tuning) == BATTERY_OK);

    battery_outputs real, estimate;
    for (int step = 1; step <= 900; step++) {
        inputs.current = 12 * sinf((float)step / 40);
        CHECK(battery_galerkin_step(&plant, &inputs, NULL) == BATTERY_OK);
        CHECK(battery_galerkin_outputs(&plant, &real) == BATTERY_OK);
        battery_outputs readings = {.can = real.can, .core = NAN, .mean = NAN, .hidden = NAN};
        CHECK(battery_galerkin_filter_step(&filter, &twin, &inputs, NULL) == BATTERY_OK);
        CHECK(battery_galerkin_filter_update(&filter, &twin, &readings, NULL) == BATTERY_OK);
    }
    CHECK(battery_galerkin_outputs(&twin, &estimate) == BATTERY_OK);
    CHECK(battery_galerkin_parameters(&twin, &guess) == BATTERY_OK);
    printf("core %.2f K, estimated %.2f K; film %.1f\n", real.core, estimate.core, guess.film);
    CHECK(fabsf(estimate.core - real.core) < 0.05f && fabsf(guess.film - truth.film) < 1);
}

static void heat_a_bar(void) {
    bar_parameters parameters = {.film = 500};
    bar_inputs inputs = {.flux = 2e4f};
    bar_outputs stepped, settled;
    CHECK(bar_galerkin_init(&bar, &parameters, &inputs) == BAR_OK);
    for (int step = 0; step < 6000; step++) {
        CHECK(bar_galerkin_step(&bar, &inputs, NULL) == BAR_OK);
    }
    CHECK(bar_galerkin_outputs(&bar, &stepped) == BAR_OK);
    inputs.flux = 4e4f;
    CHECK(bar_galerkin_settle(&bar, &inputs) == BAR_OK);
    CHECK(bar_galerkin_outputs(&bar, &settled) == BAR_OK);
    printf("bar %.1f K, and %.1f K at twice the flux\n", stepped.hot_end, settled.hot_end);
    /* The exact value is 293 + flux (1/film + length/conductivity). */
    CHECK(fabsf(stepped.hot_end - 343) < 0.5f && fabsf(settled.hot_end - 393) < 0.5f);
}

int main(void) {
    follow_a_cell();
    heat_a_bar();
    puts("passed");
    return 0;
}
