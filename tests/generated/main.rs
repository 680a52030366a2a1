//! Tests of generated code that is really compiled. `build.rs` generates the models.

mod agreement;
mod algebraic;
mod conservation;
mod convergence;
mod derivatives;
mod faults;
mod filter;
mod gate;
mod linear;
mod local;
mod policies;
mod sampled;
mod solver;
mod steady;

macro_rules! models {
    ($($name:ident)*) => {
        $(include!(concat!(env!("OUT_DIR"), "/", stringify!($name), ".rs"));)*
    };
}

models!(random_0 random_1 random_2 random_3 random_4 random_5 random_6);
models!(cooling_f32 linear_1 linear_3 linear_5 linear_6);
models!(kinks kinks_f32 kinks_local slab slab_f32 string tanks);
models!(pellet pellet_f32 random_local shock_local shock_local_f32);
models!(divider growth shock shock_f32 shock_large shock_small valves valves_f32);
models!(shock_fixed shock_lean valves_lean);

/// Expands the body once for each projection of a module, with `$model` as its type.
#[macro_export]
macro_rules! for_both {
    ($module:ident, $model:ident, $body:block) => {{
        for_both!(@one $module, Galerkin, $model, $body);
        for_both!(@one $module, Lspg, $model, $body);
    }};
    (@one $module:ident, $projection:ident, $model:ident, $body:block) => {{
        use $crate::$module::$projection as $model;
        #[allow(dead_code)]
        const PROJECTION: romc::Projection = romc::Projection::$projection;
        $body
    }};
}
