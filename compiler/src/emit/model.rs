//! The public type of one projection.

use proc_macro2::TokenStream;
use quote::quote;

use super::api::type_name;
use super::file::Text;
use super::layout::Layout;
use super::route;
use super::signals::Signals;
use super::source::{doc, integer};
use super::{Context, Footprint};
use crate::error::Result;
use crate::reduce::Policy;
use crate::runtime::Settings;

/// The statements that give `state` at t = 0, for a `kernel`. `root` is the path of the crate.
pub fn initial_state(context: &Context, root: TokenStream) -> TokenStream {
    let mut code = if context.assembly.polynomial.initial.unsplit.is_empty() {
        quote!(let state = setup::initial_state(&kernel.setup);)
    } else {
        quote! {
            let mut state = setup::initial_state(&kernel.setup);
            basis::lift_initial_state(&kernel.setup, &mut state);
        }
    };
    if context.is_local() {
        code.extend(quote!(let state = #root::local::locate(&state);));
    }
    code
}

/// The modules that an FMU adds to the first projection.
fn fmu_modules(context: &Context, layout: &Layout) -> TokenStream {
    let is_first = layout.operator.projection == context.model.operators[0].projection;
    let mut modules = TokenStream::new();
    if context.target.fmu.is_some() && is_first {
        modules.extend(quote! { pub mod averaging; });
        if !Signals::averaged(layout.operator).given.is_empty() {
            modules.extend(quote! { mod averaging_kernel; });
        }
    }
    modules
}

/// The most evaluations of one step under the default settings, with every fall-back.
fn most_evaluations(context: &Context, layout: &Layout) -> usize {
    if let Policy::Fixed { corrections, .. } = layout.operator.policy {
        return corrections as usize * layout.most_stages();
    }
    // A stage has a fast, a damped and a plain attempt, and one more if switches can be held.
    let mut attempts = if context.has_switches() { 4 } else { 3 };
    if context.model.consistency.after_jumps {
        // A tentative attempt, and then all attempts twice: for the algebraic rows and the step.
        attempts = 1 + 2 * attempts;
    }
    if let Policy::Lean { .. } = layout.operator.policy {
        attempts += 1;
    }
    // An attempt evaluates once more after its last correction.
    let per_attempt = Settings::<f64>::fast().max_iterations as usize + 1;
    attempts * layout.most_stages() * per_attempt
}

/// The text of a projection's `mod.rs`, which holds its public type.
pub fn model(context: &Context, layout: &Layout, footprint: &Footprint) -> Result<Text> {
    let source = context.source();
    let real = source.real();
    let projection = layout.operator.projection;
    let name = type_name(projection);
    let module = format!(" The {projection} model.");
    let about = doc(format!(
        "The {projection} model. It owns all of its state, so any number can run at once."
    ));
    let tables = integer(footprint.table_bytes);
    let step = integer(footprint.operations_per_step);
    let evaluation = integer(footprint.operations_per_evaluation);
    let factorisation = integer(footprint.operations_per_factorisation);
    let most = integer(most_evaluations(context, layout));

    let fixed = footprint.operations_of_fixed_step.map(integer).map(|operations| {
        quote! {
            /// The multiply-adds of each step after the start-up, under the default settings.
            pub const OPERATIONS: u64 = #operations;
        }
    });

    let initial_state = initial_state(context, quote!(super));
    let fmu_modules = fmu_modules(context, layout);
    let route = route::type_of(layout);
    let basis = context.is_local().then(|| {
        quote! {
            /// The number of the local basis in use. The state's last entry holds it too.
            pub fn basis(&self) -> usize {
                runtime::LocalOperators::basis(self.0.operators())
            }
        }
    });

    let prescribe = (!context.assembly.outputs.prescribed.is_empty()).then(|| {
        quote!(basis::prescribe(&self.0.operators().setup, &Inputs::from(*self.0.inputs()), full);)
    });

    let and_is_operating = context.and_is_operating(quote!(self.outputs()));

    source.finish(quote! {
        #![doc = #module]
        #fmu_modules
        mod kernel;
        mod tables;
        mod variation;

        use romc_runtime::internal::{self as runtime, Model};
        use super::{
            Derivatives, Error, FULL_SIZE, Inputs, KNOWN_LEVELS, MODES, Outputs, Parameters, Settings, StepInfo,
            TIME_STEP, basis, setup
        };
        use kernel::Kernel;

        #about
        #[derive(Clone, Debug)]
        pub struct #name(pub(crate) Model<Kernel, #route>);

        impl #name {
            /// The bytes of constant tables that stepping needs. The solver's code comes on top.
            pub const FLASH_BYTES: usize = #tables;
            /// The bytes of one model.
            pub const RAM_BYTES: usize = size_of::<Self>();
            /// The most multiply-adds of a step under the default settings, with every fall-back.
            pub const WORST_CASE_OPERATIONS: u64 = Self::worst_case_operations(#most, #most);
            #fixed

            /// The most multiply-adds of a step under
            /// `Settings::bounded(evaluations, factorisations)`.
            pub const fn worst_case_operations(evaluations: u32, factorisations: u32) -> u64 {
                #step + #evaluation * evaluations as u64 + #factorisation * factorisations as u64
            }

            /// A model at t = 0, given the inputs at that time.
            pub fn new(parameters: Parameters, inputs: &Inputs) -> Self {
                let mut model = Self::empty();
                model.reset(parameters, inputs);
                model
            }

            /// A model of zero bytes, for a `static`. `reset` then starts it in place.
            pub const fn empty() -> Self {
                Self(Model::EMPTY)
            }

            /// Starts from the initial state at t = 0, given the inputs then. The settings stay.
            pub fn reset(&mut self, parameters: Parameters, inputs: &Inputs) {
                let kernel = self.0.operators_mut();
                kernel.setup = setup::start(parameters);
                kernel.update();
                #initial_state
                self.0.start(&state, &(*inputs).into());
            }

            /// Advances by `TIME_STEP`, given the inputs at the end of the step.
            ///
            /// After an error, the state and the time are unchanged. It never panics.
            pub fn step(&mut self, inputs: &Inputs) -> Result<StepInfo, Error> {
                self.0.step(&(*inputs).into())
            }

            /// The outputs at the present time.
            pub fn outputs(&self) -> Outputs {
                setup::outputs(
                    &self.0.operators().setup, &self.state(), &Inputs::from(*self.0.inputs())
                )
            }

            /// The time since the last `reset`.
            pub fn time(&self) -> #real {
                self.0.steps() as #real * TIME_STEP
            }

            /// The present parameters.
            pub fn parameters(&self) -> Parameters {
                self.0.operators().setup.parameters
            }

            /// Changes the parameters, and keeps the state.
            pub fn set_parameters(&mut self, parameters: Parameters) {
                let kernel = self.0.operators_mut();
                kernel.setup.parameters = parameters;
                kernel.update();
            }

            /// Whether the present parameters lie within the training range.
            pub fn in_training_range(&self) -> bool {
                self.parameters().in_training_range()
            }

            /// Whether the parameters, the inputs and the state are all within what training saw.
            /// If not, the errors in the README say nothing. It costs two comparisons for each.
            pub fn within_training(&self) -> bool {
                self.in_training_range()
                    && Inputs::from(*self.0.inputs()).in_training_range()
                    && setup::is_familiar(&self.state())
                    #and_is_operating
            }

            /// How each step is solved.
            pub fn settings(&self) -> Settings {
                self.0.settings()
            }

            /// Changes how each step is solved.
            pub fn set_settings(&mut self, settings: Settings) {
                self.0.set_settings(settings);
            }

            /// The reduced state x̂.
            pub fn state(&self) -> [#real; MODES] {
                self.0.state()
            }

            #basis

            /// Replaces the reduced state. A multistep scheme then goes through its start-up again.
            pub fn set_state(&mut self, state: &[#real; MODES]) {
                self.0.set_state(state);
            }

            /// The states that the next step looks back over, from the present one on. Those before a
            /// start count as the state at that start.
            pub fn past_states(&self) -> [[#real; MODES]; KNOWN_LEVELS] {
                core::array::from_fn(|ago| self.0.past(ago).0)
            }

            /// The inputs at the times of the `past_states`.
            pub fn past_inputs(&self) -> [Inputs; KNOWN_LEVELS] {
                core::array::from_fn(|ago| Inputs::from(*self.0.past::<MODES>(ago).1))
            }

            /// Moves to the steady state for these inputs, and keeps the time. It works on a copy, on
            /// the stack, and changes nothing if it finds none.
            #[inline]
            pub fn settle(&mut self, inputs: &Inputs) -> Result<(), Error> {
                self.0.settle(&(*inputs).into())
            }

            /// Adds `shift` to the state and to its past, so the scheme goes on without a start-up.
            /// It refuses a shift that is not finite, and leaves the number of a local basis alone.
            #[inline]
            pub fn correct(&mut self, shift: &[#real; MODES]) -> Result<(), Error> {
                self.0.correct(shift)
            }

            /// The exact derivatives of the present outputs, and of the step that these inputs
            /// would end. It steps a copy of the model, on the stack, and fails where that step
            /// does.
            #[inline]
            pub fn linearise(&self, inputs: &Inputs) -> Result<Derivatives, Error> {
                Derivatives::of(&self.0, &(*inputs).into())
            }

            /// The reduced state that is nearest to a full one. Calling this links the basis in.
            #[inline]
            pub fn project(&self, full: &[#real; FULL_SIZE]) -> [#real; MODES] {
                basis::project(&self.0.operators().setup, full)
            }

            /// Writes the present full state, offset + Φ x̂. Calling this links the basis in.
            #[inline]
            pub fn reconstruct(&self, full: &mut [#real; FULL_SIZE]) {
                basis::reconstruct(&self.0.operators().setup, &self.state(), full);
                #prescribe
            }
        }

        impl super::filter::Projection for #name {
            type Kernel = Kernel;
            type Route = #route;

            #[inline]
            fn inner(&self) -> &Model<Kernel, Self::Route> {
                &self.0
            }

            #[inline]
            fn inner_mut(&mut self) -> &mut Model<Kernel, Self::Route> {
                &mut self.0
            }
        }
    })
}
