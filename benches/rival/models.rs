//! The generated models of Burgers' equation, with their default settings.

use std::array::from_fn;
use std::hint::black_box;
use std::time::Instant;

use romc::contest::Visit;

use crate::{Point, STEPS};

pub trait Model {
    fn start(&mut self, point: Point);
    fn advance(&mut self, point: Point) -> bool;
    fn full_state(&self) -> Vec<f64>;

    /// Takes all steps, and shows the full state after each if asked.
    fn run(&mut self, point: Point, mut visit: Visit) {
        self.start(point);
        for _ in 0..STEPS {
            assert!(self.advance(black_box(point)), "a step has failed");
            if let Some(visit) = &mut visit {
                visit(&self.full_state());
            }
        }
    }

    /// The time of the slowest step over that of the mean one. Each step counts with its least time.
    fn worst_over_mean(&mut self, point: Point) -> f64 {
        let mut times = [f64::INFINITY; STEPS];
        let mut of_clock = f64::INFINITY;
        for _ in 0..50 {
            self.start(point);
            for least in &mut times {
                let begun = Instant::now();
                let started = Instant::now();
                black_box(self.advance(black_box(point)));
                *least = least.min(started.elapsed().as_secs_f64());
                of_clock = of_clock.min((started - begun).as_secs_f64());
            }
        }
        let mean = times.iter().sum::<f64>() / STEPS as f64;
        (times.into_iter().fold(0.0, f64::max) - of_clock) / (mean - of_clock)
    }
}

/// One projection of one model.
pub struct Case {
    pub solver: &'static str,
    pub projection: &'static str,
    pub modes: usize,
    pub bases: usize,
    pub double: Box<dyn Model>,
    pub single: Box<dyn Model>,
}

macro_rules! implement {
    ($module:ident) => {
        include!(concat!(env!("OUT_DIR"), "/", stringify!($module), ".rs"));
        implement!($module, Galerkin);
        implement!($module, Lspg);
    };
    ($module:ident, $projection:ident) => {
        impl Model for $module::$projection {
            fn start(&mut self, point: Point) {
                let parameters = from_fn(|k| [point.inflow, point.viscosity][k] as $module::Real);
                self.reset(parameters.into(), &from_fn(|_| point.inflow as $module::Real).into());
            }

            fn advance(&mut self, point: Point) -> bool {
                self.step(&from_fn(|_| point.inflow as $module::Real).into()).is_ok()
            }

            fn full_state(&self) -> Vec<f64> {
                let mut full = [0.0; $module::FULL_SIZE];
                self.reconstruct(&mut full);
                full.map(f64::from).to_vec()
            }
        }
    };
}

macro_rules! models {
    ($((
        $double:ident, $single:ident,
        $solver:literal, $modes:literal, $bases:literal
    ))*) => {
        $(implement!($double); implement!($single);)*

        /// Those of Galerkin, and then those of LSPG.
        pub fn cases() -> Vec<Case> {
            vec![
                $(case!(Galerkin, "Galerkin", $double, $single, $solver, $modes, $bases),)*
                $(case!(Lspg, "LSPG", $double, $single, $solver, $modes, $bases),)*
            ]
        }
    };
}

macro_rules! case {
    (
        $type:ident, $projection:literal, $double:ident, $single:ident,
        $solver:literal, $modes:literal, $bases:literal
    ) => {
        Case {
            solver: $solver,
            projection: $projection,
            modes: $modes,
            bases: $bases,
            double: Box::new($double::$type::empty()),
            single: Box::new($single::$type::empty()),
        }
    };
}

include!(concat!(env!("OUT_DIR"), "/rivals.rs"));
