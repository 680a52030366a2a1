/* A program that uses all that release 0.1.1 added to the C interface. It must never need a change. */

#include <assert.h>
#include <math.h>
#include <stdio.h>

#include "twin_n4.h"

#define OK(call) assert((call) == TWIN_N4_OK)

static twin_n4_inputs inputs_at(int level) {
    twin_n4_inputs inputs = {.flux = 1e4 + 5e3 * sin(level / 20.0), .air = 290};
    return inputs;
}

int main(void) {
    static twin_n4_galerkin plant, model;
    static twin_n4_filter filter;
    static twin_n4_derivatives slopes;
    twin_n4_parameters truth = {400}, parameters = {600}, parameter_spread;
    twin_n4_inputs inputs = inputs_at(0);
    twin_n4_outputs outputs, spread;
    twin_n4_tuning tuning;
    twin_n4_innovation innovation;
    twin_n4_real shift[TWIN_N4_MODES] = {0}, gain = 0;
    int32_t inside;

    OK(twin_n4_galerkin_init(&plant, &truth, &inputs));
    OK(twin_n4_galerkin_init(&model, &parameters, &inputs));
    OK(twin_n4_galerkin_correct(&model, shift));
    OK(twin_n4_galerkin_default_tuning(&tuning));
    assert(twin_n4_galerkin_filter_init(&filter, &model, &tuning) == TWIN_N4_INVALID_TUNING);
    tuning.measured.cold = tuning.estimated.film = 1;
    tuning.noise.cold = 0.05;
    tuning.parameter_spread.film = 300, tuning.parameter_drift.film = 0.1;
    tuning.least.film = 100, tuning.greatest.film = 1000;
    tuning.state_spread = 0.1, tuning.state_drift = 1e-4;
    OK(twin_n4_galerkin_filter_init(&filter, &model, &tuning));
    for (int level = 1; level <= 150; level++) {
        inputs = inputs_at(level);
        OK(twin_n4_galerkin_step(&plant, &inputs, NULL));
        OK(twin_n4_galerkin_outputs(&plant, &outputs));
        OK(twin_n4_galerkin_filter_step(&filter, &model, &inputs, NULL));
        OK(twin_n4_galerkin_filter_update(&filter, &model, &outputs, &innovation));
        assert(innovation.readings == 1 && innovation.surprise >= 0);
    }
    OK(twin_n4_galerkin_within_training(&model, &inside));
    OK(twin_n4_galerkin_filter_spread(&filter, &model, &spread, &parameter_spread));
    assert(inside && parameter_spread.film < 50 && TWIN_N4_KNOWN_LEVELS == 2);

    inputs = inputs_at(151);
    OK(twin_n4_galerkin_linearise(&model, &inputs, &slopes));
    for (int k = 0; k < TWIN_N4_MODES; k++) gain += slopes.outputs_by_state[0][k] * slopes.next_by_inputs[k][0];
    OK(twin_n4_galerkin_outputs(&model, &outputs));
    OK(twin_n4_galerkin_parameters(&model, &parameters));
    printf("%.4f %.2f %.4f %.4f\n", outputs.hot, parameters.film, spread.hot, 1e4 * gain);
    OK(twin_n4_galerkin_step(&model, &inputs, NULL));
    assert(twin_n4_galerkin_filter_step(&filter, &model, &inputs, NULL) == TWIN_N4_OUT_OF_STEP);
    return 0;
}
