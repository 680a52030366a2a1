
/* Storage for one model, owned by the caller: static, on the stack, or from malloc. It needs no
 * special alignment. It must not be moved or copied but by @MODEL@_copy. */
typedef struct @MODEL@ {
    unsigned char bytes[@BYTES@];
} @MODEL@;

/* sizeof(@MODEL@), for callers that do not read this header. */
size_t @MODEL@_size(void);
/* Starts at t = 0 with the default settings, given the inputs at that time. */
@NAME@_status @MODEL@_init(@MODEL@ *model, const @NAME@_parameters *parameters, const @NAME@_inputs *inputs);
/* Starts again, and keeps the settings. */
@NAME@_status @MODEL@_reset(@MODEL@ *model, const @NAME@_parameters *parameters, const @NAME@_inputs *inputs);
@NAME@_status @MODEL@_copy(@MODEL@ *to, const @MODEL@ *from);
/* Advances by one step, given the inputs at its end. Only `info` may be NULL. After a negative
 * status, the state is unchanged. */
@NAME@_status @MODEL@_step(@MODEL@ *model, const @NAME@_inputs *inputs, @NAME@_info *info);
@NAME@_status @MODEL@_outputs(const @MODEL@ *model, @NAME@_outputs *outputs);
@NAME@_status @MODEL@_time(const @MODEL@ *model, @NAME@_real *time);
@NAME@_status @MODEL@_parameters(const @MODEL@ *model, @NAME@_parameters *parameters);
@NAME@_status @MODEL@_set_parameters(@MODEL@ *model, const @NAME@_parameters *parameters);
@NAME@_status @MODEL@_in_training_range(const @MODEL@ *model, int32_t *inside);
/* Whether the parameters, the inputs and the state are all within what training saw. */
@NAME@_status @MODEL@_within_training(const @MODEL@ *model, int32_t *inside);
/* Caps the work of each step. Zero evaluations removes the cap. */
@NAME@_status @MODEL@_set_budget(@MODEL@ *model, uint32_t evaluations, uint32_t factorisations);
@NAME@_status @MODEL@_set_tolerance(@MODEL@ *model, @NAME@_real tolerance);
/* A reduced state has @UPPER@_MODES values, and a full one @UPPER@_FULL_SIZE. */
@NAME@_status @MODEL@_state(const @MODEL@ *model, @NAME@_real *state);
@NAME@_status @MODEL@_set_state(@MODEL@ *model, const @NAME@_real *state);
@NAME@_status @MODEL@_project(const @MODEL@ *model, const @NAME@_real *full, @NAME@_real *state);
@NAME@_status @MODEL@_reconstruct(const @MODEL@ *model, @NAME@_real *full);
/* The @UPPER@_KNOWN_LEVELS states and inputs that the next step looks back over, from the present on. */
@NAME@_status @MODEL@_past(const @MODEL@ *model, @NAME@_real *states, @NAME@_inputs *inputs);
/* Moves to the steady state for these inputs, and keeps the time. */
@NAME@_status @MODEL@_settle(@MODEL@ *model, const @NAME@_inputs *inputs);
/* Adds to the state and to its past, so the scheme goes on without a start-up. */
@NAME@_status @MODEL@_correct(@MODEL@ *model, const @NAME@_real *shift);
/* The exact derivatives of the present outputs, and of the step that these inputs would end. */
@NAME@_status @MODEL@_linearise(const @MODEL@ *model, const @NAME@_inputs *inputs, @NAME@_derivatives *derivatives);
/* The tuning from training, which marks nothing. */
@NAME@_status @MODEL@_default_tuning(@NAME@_tuning *tuning);
/* Starts an extended Kalman filter at the model's present state. */
@NAME@_status @MODEL@_filter_init(@NAME@_filter *filter, const @MODEL@ *model, const @NAME@_tuning *tuning);
/* The same, with a gate in standard deviations and the noise of each input. A gate of INFINITY lets
 * all readings pass. `input_noise` may be NULL, for none. */
@NAME@_status @MODEL@_filter_init_with(@NAME@_filter *filter, const @MODEL@ *model, const @NAME@_tuning *tuning, @NAME@_real gate, const @NAME@_inputs *input_noise);
/* Takes the place of @MODEL@_step. */
@NAME@_status @MODEL@_filter_step(@NAME@_filter *filter, @MODEL@ *model, const @NAME@_inputs *inputs, @NAME@_info *info);
/* Corrects the model by the readings that are marked, are not NAN, and pass the gate.
 * `innovation` may be NULL. */
@NAME@_status @MODEL@_filter_update(@NAME@_filter *filter, @MODEL@ *model, const @NAME@_outputs *readings, @NAME@_innovation *innovation);
/* The standard deviation of each estimate. */
@NAME@_status @MODEL@_filter_spread(@NAME@_filter *filter, const @MODEL@ *model, @NAME@_outputs *outputs, @NAME@_parameters *parameters);
/* How many readings of each output the gate has rejected since the start. */
@NAME@_status @MODEL@_filter_rejected(@NAME@_filter *filter, @NAME@_rejected *rejected);
